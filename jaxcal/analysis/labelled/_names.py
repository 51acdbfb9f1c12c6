"""The column names that are recognised, most telling first, and how names are compared."""

import re
import unicodedata
from collections.abc import Iterable


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ORIGIN_TIMES = _words(
    "reference_date origin_date forecast_date forecast_reference_time reference_time init_time "
    "init_date init issue_time issue_date origin cutoff"
)
PLAIN_TIMES = _words("time date datetime timestamp period time_idx ds")
TARGET_TIMES = _words(
    "target_end_date target_date valid_time valid_date target_time target_datetime valid_datetime "
    "target_period verification_time verification_date"
)
# These may also be parts of a date or a variable, so they count only when nothing else does.
LAST_RESORT_TIMES = _words("t day week month quarter year")
TIMES = ORIGIN_TIMES + PLAIN_TIMES + TARGET_TIMES
LEADS = _words("horizon lead lead_time leadtime step forecast_period prediction_timedelta")
MEMBERS = _words(
    "member output_type_id ensemble_member member_id members realization realisation sample_id "
    "draw sample ens ensemble number simulation sim"
)
FORECAST_VALUES = _words("value predicted prediction forecast")
OBSERVED_VALUES = _words("observation oracle_value observed obs truth actual outcome value")
VARIABLE = "variable"
# Labels that say what is forecast: the observations must tell them apart too.
SUBJECTS = (VARIABLE, *_words("target location station site region country age_group unique_id"))
# Labels that say who forecasts, or under which assumption.
SOURCES = _words("model model_id team method forecaster scenario scenario_id")
KEYS = SUBJECTS + SOURCES + LEADS
# Numbers that may be labels, or what is forecast (a storm's position, the week of a peak).
COORDINATES = _words("year quarter month week day weekday hour lat lon latitude longitude")
UNNAMED = "(unnamed)"

_LOOKALIKES = (
    dict.fromkeys(map(ord, "\x00\ufeff\u200b"), "")
    | dict.fromkeys(map(ord, "\u00a0\u202f\u3000"), " ")
    | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # Full-width letters and digits.
)
_ROW_NUMBER = re.compile(r"|unnamed:_\d+|__index_level_\d+__|index|level_0|\.\.\.1")


def clean(text: str) -> str:
    """A label without the differences that nobody can see."""
    return unicodedata.normalize("NFC", text.translate(_LOOKALIKES)).strip()


def fold(name: object) -> str:
    """A name in the form in which it is compared: letter case and spacing do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", clean(str(name))).casefold())


def is_unnamed(name: object) -> bool:
    """Whether this is what pandas or R call a column of row names."""
    text = re.sub(r"\s+", "_", clean(str(name)).casefold())
    return name is None or text == UNNAMED or _ROW_NUMBER.fullmatch(text) is not None


def first_of(wanted: Iterable[str], present: Iterable[str]) -> str | None:
    """The first wanted name that is present."""
    names = set(present)
    return next((name for name in wanted if name in names), None)


def listing(labels: Iterable[object], most: int = 8) -> str:
    """A few labels for a message."""
    items = list(labels)
    shown = ", ".join(repr(str(item)[:60]) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")
