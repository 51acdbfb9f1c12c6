"""The column names that are recognised, most telling first. Names are compared folded."""

import re
from collections.abc import Collection

from jaxcal._support import first_of


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ORIGIN_TIMES = _words(
    "reference_date origin_date forecast_date forecast_reference_time reference_time init_time "
    "init_date init issue_time issue_date origin cutoff reference_datetime nowcast_date "
    "fcst_dttm indexing_time file_date"
)
PLAIN_TIMES = _words("time date datetime timestamp period time_idx ds")
TARGET_TIMES = _words(
    "target_end_date target_date valid_time valid_date target_time target_datetime valid_datetime "
    "target_period verification_time verification_date valid_dttm"
)
# These may also be parts of a date or a variable, so they count only when nothing else does.
LAST_RESORT_TIMES = _words("t day week month quarter year")
TIMES = ORIGIN_TIMES + PLAIN_TIMES + TARGET_TIMES
# What pandas calls an index that has become a column. A variable may be called so too.
ROW_NAMES = _words("index level_0")
# Seasonal forecasts of Copernicus and ECMWF count the month of the start as 1.
MONTHS_FROM_ONE = _words("forecastmonth leadtime_month fcmonth")
LEADS = (
    *_words("horizon lead lead_time leadtime step forecast_period prediction_timedelta"),
    *MONTHS_FROM_ONE,
)
MEMBERS = _words(
    "member output_type_id ensemble_member member_id members realization realisation sample_id "
    "draw sample ens ensemble number simulation sim"
)
LEVELS = _words("quantile_level quantile quantiles")
FORECAST_VALUES = _words("value predicted prediction forecast")
OUTCOMES = _words("observation oracle_value observed obs truth actual outcome true_value")
# These may mean other things, so they count only when nothing else does.
LAST_RESORT_OUTCOMES = _words("observations y")
OBSERVED_VALUES = (*OUTCOMES, "value")
VARIABLE = "variable"
# What the reader of a folder adds, where only the files' names tell their rows apart.
FILE, FILE_DATE = "file_name", "file_date"
# Labels that say what is forecast: the observations must tell them apart too.
SUBJECTS = (VARIABLE, *_words("target location station site region country age_group unique_id"))
# Labels that say who forecasts, or under which assumption.
SOURCES = _words("model model_id team method forecaster scenario scenario_id")
KEYS = SUBJECTS + SOURCES + LEADS
# Numbers that may be labels, or what is forecast (a storm's position, the week of a peak).
COORDINATES = _words("year quarter month week day weekday hour lat lon latitude longitude")
# One thing under several names, on the two sides.
SYNONYMS = (
    _words("lat latitude"),
    _words("lon longitude long"),
    _words("unit units"),
    _words("level lev plev pressure_level isobaricinhpa"),
)


def _having(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({words})(?![a-z])")


# Words within a longer name. They raise a doubt more often than they settle one.
LIKE_ORIGIN = _having(
    r"init\w*|issue\w*|origin|start|ref\w*|base\w*|run\w*|made|cycle|created|vintage|analysis"
)
LIKE_LEAD = _having(
    r"lead(time)?s?|horizons?|ahead|fhr|fhour|fxx|tau|steps?|(forecast|fcst)_?(hour|day|week|month)s?"
)
LIKE_SOURCE = _having(r"models?|teams?|methods?|forecasters?|scenarios?")
LIKE_WEIGHT = _having(r"(log_?)?(weights?|wts?|wgts?)|prob|probs|probability")
LIKE_MEASURE = _having(r"units?|levels?|height|depth|pressure|weights?")
LIKE_OUTCOME = _having("|".join(OUTCOMES) + "|observations")
LIKE_SUMMARY = _having(r"mean|median|avg|sd|std|spread")
_DRAWN = re.compile(r"(.+?)_?(rep|pred|hat|new|tilde|ppc|sim|test|forecast|fc)")


def observed_partner(name: str, observed: Collection[str]) -> str | None:
    """Among the `observed` names, the one that draws such as "y_rep" are of."""
    stem = match[1] if (match := _DRAWN.fullmatch(name)) else name
    return first_of((name, stem, f"{stem}_obs"), observed)


def synonyms_of(name: str) -> tuple[str, ...]:
    """All spellings of `name`, if it has several."""
    return next((words for words in SYNONYMS if name in words), ())
