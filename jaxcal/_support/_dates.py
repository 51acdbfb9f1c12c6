"""Every spelling of a date that is recognised in text. No pandas: NPZ files do without it."""

import re
from collections.abc import Sequence

ISO_DAY = r"\d{4}-\d\d-\d\d"
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = r"(?:[T ,_]+(?P<clock>\d{1,2}(?::\d\d.*|Z)?))?"
_YEAR_FIRST = re.compile(rf"(?P<y>\d{{4}})[-/._ 年](?P<m>\d\d?)[-/._ 月](?P<d>\d\d?)日?{_CLOCK}")
COMPACT_DATE = re.compile(
    r"(?P<y>[12]\d{3})(?P<m>\d\d)(?P<d>\d\d)[T_ ]?(?P<clock>(?:\d\d){1,3}Z?)?"
)
YEAR_LAST_DATE = re.compile(rf"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<y>\d{{4}}|\d\d){_CLOCK}")
_NAMED = (
    re.compile(rf"(?P<d>\d\d?)[-/. ]*(?P<m>[A-Z]{{3,9}})[-/., ]*(?P<y>\d{{4}}|\d\d){_CLOCK}"),
    re.compile(rf"(?P<m>[A-Z]{{3,9}})[-/. ]+(?P<d>\d\d?)[-/, ]+(?P<y>\d{{4}}){_CLOCK}"),
    re.compile(rf"(?P<y>\d{{4}})[-/. ]*(?P<m>[A-Z]{{3,9}})[-/. ]*(?P<d>\d\d?){_CLOCK}"),
    re.compile(r"(?P<m>[A-Z]{3,9})[-/. ]*(?P<y>\d{4})"),
    re.compile(r"(?P<y>\d{4})[-/. ]*(?P<m>[A-Z]{3,9})"),
)
_MONTHLY = (
    re.compile(r"(?P<y>\d{4})(?:[-/]|[-: ]?M)(?P<m>\d\d?)"),
    re.compile(r"(?P<m>\d\d?)[-/](?P<y>\d{4})"),
)
_QUARTER_OR_WEEK = (
    re.compile(r"(?P<y>\d{4})[-:/_ ]?(?P<unit>[QW])(?P<n>\d\d?)"),
    re.compile(r"(?P<unit>[QW])(?P<n>\d\d?)[-:/_ ]?(?P<y>\d{4})"),
    re.compile(r"(?P<n>\d)(?P<unit>Q)[-:/_ ]?(?P<y>\d{4})"),
)
# Seasons, half years, weeks or days of a year: 2019/20, 2019H2, 2019-52, 2019-365.
_PART_OF_YEAR = re.compile(r"([12][0-9]{3})([-:/_ ]|[-_ ]?(?:H|S|EW))([0-9]{1,4})")
# The day of the week before a date, and the last day of a span such as pandas' weekly period.
_DECORATION = re.compile(rf"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? +|/{ISO_DAY}$")
_PLAUSIBLE_DAY = re.compile(r"(1[89]|2[01])\d\d-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])")


def bare_date(text: str) -> str:
    """The form of a label that the patterns and functions here take."""
    return _DECORATION.sub("", text.upper())


def spells_date(text: str) -> bool:
    """Whether text, as it was written, names a plausible day, week, month or quarter."""
    label = bare_date(text)
    found = (iso_date(label, day_first) or "" for day_first in (False, True))
    return bool(quarter_or_week(label)) or any(map(_PLAUSIBLE_DAY.match, found))


def is_year_month_or_day(text: str) -> bool:
    """Whether it is written as 2024, 2024-01 or 2024-01-31."""
    return re.fullmatch(r"[12]\d{3}(-\d\d){0,2}", text) is not None


def sort_as_text(labels: Sequence[str]) -> bool:
    """Whether the order of these labels as text is that of the calendar, as with ISO dates."""
    return all(re.match(r"\d{4}-", label) and len(label) == len(labels[0]) for label in labels)


def quarter_or_week(label: str) -> str | None:
    for pattern in _QUARTER_OR_WEEK:
        if match := pattern.fullmatch(label):
            year, count = match["y"], int(match["n"])
            return f"{year}Q{count}" if match["unit"] == "Q" else f"{year}-W{count:02}"
    return None


def parts_of_years(labels: list[str]) -> list[str] | None:
    """The labels, spelled so that they sort as text; None unless all have one form."""
    parts, forms = [], set()
    for label in labels:
        if not (match := _PART_OF_YEAR.fullmatch(label)):
            return None
        year, mark, count = match.groups()
        count = count if mark.endswith(("H", "S")) else count.zfill(2)
        parts.append(year + mark + count)
        forms.add((mark, len(count)))
    return parts if len(forms) == 1 else None


def iso_date(label: str, day_first: bool) -> str | None:
    """The label as ISO 8601 text, which may yet name a day that does not exist."""
    patterns = (_YEAR_FIRST, COMPACT_DATE, YEAR_LAST_DATE, *_NAMED, *_MONTHLY)
    match = next(filter(None, (pattern.fullmatch(label) for pattern in patterns)), None)
    if match is None:
        return None
    part = match.groupdict()
    if "a" in part:
        part["d"], part["m"] = (part["a"], part["b"]) if day_first else (part["b"], part["a"])
    month = part["m"]
    if month.isalpha():
        names = _MONTHS.upper().split()
        month = next((i + 1 for i, name in enumerate(names) if name.startswith(month)), 0)
    year = int(part["y"])
    if len(part["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # The POSIX rule.
    day = f"{year:04}-{int(month):02}-{int(part.get('d', 1)):02}"
    return f"{day}T{_clock(part['clock'])}" if part.get("clock") else day


def _clock(text: str) -> str:
    text = re.sub(r" ?(UTC|GMT)$", "Z", text)
    if compact := re.fullmatch(r"(\d\d?)(\d\d)?(\d\d)?(Z?)", text):
        return f"{int(compact[1]):02}:{compact[2] or '00'}:{compact[3] or '00'}{compact[4]}"
    hour, _, rest = text.partition(":")
    if rest.endswith(("AM", "PM")):
        noon = 12 if rest.endswith("PM") else 0
        return f"{int(hour) % 12 + noon:02}:{rest[:-2].strip()}"
    return f"{int(hour):02}:{rest.replace(' ', '')}"
