"""Time labels in calendar order, however they are spelled."""

import datetime
import itertools
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcal._columns._keys import Key, is_number, natural_order, text_of
from jaxcal._columns._numbers import MISSING, spread_cells
from jaxcal._support import (
    COMPACT_DATE,
    YEAR_LAST_DATE,
    bare_date,
    iso_date,
    layout_option,
    listing,
    parts_of_years,
    quarter_or_week,
    spells_date,
)

_COUNTED = re.compile(r"([^\W\d]+[-_ =]?)[0-9]+")
# Dates without separators that end with the year, and the digits that each has.
_YEAR_LAST_DIGITS = {"%d%m%Y": 8, "%m%d%Y": 8, "%m%Y": 6}
_OFFSET = re.compile(r"[T ]\d.*?(Z|[+-]\d\d(?::?\d\d)?)$")
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")


def time_key(key: Key, where: str, dates: str | None) -> Key:
    """The key with its labels read as times and sorted. `where` names the column in messages."""
    labels = key.labels
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        return _from_stamps(key, labels)
    if labels.dtype.kind == "m" or (key.size and hasattr(labels[0], "calendar")):
        return key.relabelled(labels)  # Durations, or the dates of a model's own calendar.
    text = key.text
    if any(label.lower() in MISSING for label in text):
        raise ValueError(
            f"{where} is empty in a row that has a value. Give every row its time (a spreadsheet's "
            "merged cells leave gaps), and remove any row of units or totals."
        )
    if dates == "as-listed":
        return key.relabelled(pd.Index(text, dtype=object), sort=False)
    if dates is not None and "%" in dates:
        stamps = _with_format(text, dates)
        if stamps is not None and _passes_new_year(stamps, dates):
            return key.relabelled(stamps, sort=False)
        if stamps is not None:
            return _from_stamps(key, stamps)
    upper = [bare_date(label) for label in text]
    numbers = [label.replace(",", ".") for label in text]
    if all(map(is_number, numbers)):
        return _from_numbers(key, numbers, where, dates)
    periods = [quarter_or_week(label) for label in upper]
    if all(periods):
        return key.relabelled(pd.Index(periods, dtype=object))
    counted = [_COUNTED.fullmatch(label) for label in text]
    if len({match and match[1] for match in counted}) == 1 and counted[0]:
        key = key.relabelled(pd.Index(text, dtype=object), sort=False)
        order = np.array(natural_order(key.text))
        return Key(np.argsort(order)[key.codes], key.labels[order])
    day_first = _day_first(upper, where, dates)
    iso = [iso_date(label, day_first) for label in upper]
    stamps = _parse(iso)
    if stamps.hasnans:
        if parts := parts_of_years(upper):
            return key.relabelled(pd.Index(parts, dtype=object))
        unread = [label for label, bad in zip(text, stamps.isna(), strict=True) if bad]
        raise ValueError(
            f"{where} holds {listing(unread, 3)}, which cannot be put in calendar order. Remove "
            "any row of units or totals, or give the format, as in "
            f"{layout_option(dates='%d.%m.%y')}. If the labels are no dates and the rows are in "
            f"order, use {layout_option(dates='as-listed')}."
        )
    return replace(key.relabelled(stamps.tz_localize(None)), zone=_zone(iso, where))


def as_times(key: Key, dates: str | None = None) -> Key | None:
    """`time_key`, or None if the labels cannot be put in calendar order."""
    try:
        return time_key(key, "", dates)
    except ValueError:
        return None


def holds_dates(column: pd.Series) -> bool:
    """Whether a column is of dates, whatever its name. A stray word is for `time_key` to report."""
    if column.dtype.kind in "Mmb":
        return column.dtype.kind == "M"
    cells = (cell for cell in spread_cells(column) if text_of(cell).lower() not in MISSING)
    few = list(itertools.islice(cells, 5))
    if any(is_number(text_of(cell)) for cell in few):  # Amounts can look like 20240131 by chance.
        return all(map(_is_date, itertools.chain(few, cells)))
    return 2 * sum(map(_is_date, few)) > len(few)


def _is_date(cell: object) -> bool:
    if isinstance(cell, datetime.date | pd.Period) or hasattr(cell, "calendar"):
        return True
    return spells_date(text_of(cell))


def _passes_new_year(stamps: pd.DatetimeIndex, pattern: str) -> bool:
    """Whether dates without a year are listed in order from one year into the next."""
    descents = np.count_nonzero(np.diff(stamps.asi8) < 0)
    return not re.search("%[YyG]", pattern) and descents == 1 and stamps[-1] < stamps[0]


def _from_stamps(key: Key, stamps: pd.DatetimeIndex) -> Key:
    if stamps.tz is None:
        return key.relabelled(stamps)
    universal = stamps.tz_convert(None)
    zone = "utc" if universal.equals(stamps.tz_localize(None)) else "converted"
    return replace(key.relabelled(universal), zone=zone)


def _with_format(text: list[str], pattern: str) -> pd.DatetimeIndex | None:
    """None if the format does not fit, as it may be meant for the other file."""
    # Stored as a number, a date has lost its leading zero.
    text = [label.zfill(_YEAR_LAST_DIGITS.get(pattern, 0)) for label in text]
    try:
        return pd.to_datetime(text, format=pattern, utc="%z" in pattern)
    except (ValueError, re.error):
        return None


def _from_numbers(key: Key, text: list[str], where: str, dates: str | None) -> Key:
    # Ten digits may be a date with an hour or Unix time; all labels must be dates for the former.
    if all(COMPACT_DATE.fullmatch(label) for label in text):
        stamps = _parse([iso_date(label, False) for label in text])
        if not stamps.hasnans:
            return key.relabelled(stamps.tz_localize(None))
    if all(re.fullmatch(r"[+-]?[0-9]{1,19}", t) and abs(int(t)) < 2**63 for t in text):
        numbers = np.array([int(label) for label in text], dtype=np.int64)
        _refuse_year_last(numbers, where)
    else:
        numbers = np.array([float(label) for label in text])
        _refuse_months_as_decimals(text, where)
        _refuse_days_as_decimals(text, numbers, where)
    if dates == "serial":
        if np.abs(numbers).max() > 100_000:
            raise ValueError(f"{where} holds numbers too large for a spreadsheet's dates.")
        return key.relabelled((_SERIAL_ORIGIN + pd.to_timedelta(numbers, unit="D")).round("s"))
    whole = np.all((np.abs(numbers) < 2**53) & (numbers == np.round(numbers)))
    return key.relabelled(numbers.astype(np.int64) if whole else numbers)


def _refuse_year_last(numbers: np.ndarray, where: str) -> None:
    """As numbers, 01012021 precedes 31122020."""
    if not ((numbers % 10_000 >= 1900) & (numbers % 10_000 < 2100)).all():
        return
    text = [str(number) for number in np.sort(numbers)]
    for pattern in _YEAR_LAST_DIGITS:
        stamps = _with_format(text, pattern)
        if stamps is not None and not stamps.is_monotonic_increasing:
            raise ValueError(
                f"{where} holds {listing(text, 3)}, which look like dates that end with the year. "
                f"Give their format, as in {layout_option(dates=pattern)}."
            )


def _refuse_months_as_decimals(text: list[str], where: str) -> None:
    """As numbers, 01.2021 precedes 02.2020, and 2020.10 is 2020.1."""
    if all(re.fullmatch(r"(0?[1-9]|1[0-2])\.(19|20)\d\d", label) for label in text):
        pattern = "%m.%Y"
    elif all(re.fullmatch(r"\d{4}\.([1-9]|1[0-2])", t) for t in text) and any(
        len(label) == 7 for label in text
    ):
        pattern = "%Y.%m"
    else:
        return
    raise ValueError(
        f"{where} holds {listing(text, 3)}, which may be months or decimals. For months, use "
        f"{layout_option(dates=pattern)}."
    )


def _refuse_days_as_decimals(text: list[str], numbers: np.ndarray, where: str) -> None:
    """As numbers, 01.02 precedes 02.01, and 1.01 precedes 12.31. `text` is in the rows' order."""
    # Read as a float, 25.10 has become 25.1, and 25.1 may also stand for January.
    day, month = r"(0?[1-9]|[12]\d|3[01])", r"(0?[1-9]|1[0-2])"
    day_first, month_first = (
        all(re.fullmatch(form, label) for label in text)
        for form in (rf"{day}\.{month}", rf"{month}\.{day}")
    )
    in_order = bool((np.diff(numbers) > 0).all())
    padded = any(label.startswith("0") for label in text)
    if (day_first or month_first) and (not in_order or (padded and not month_first)):
        pattern = "%d.%m" if day_first else "%m.%d"
        raise ValueError(
            f"{where} holds {listing(text, 3)}, which may be days without a year. If the rows are "
            f"in order, use {layout_option(dates='as-listed')}. If not, give the format, as in "
            f"{layout_option(dates=pattern)}, or sort the rows."
        )


def _day_first(labels: list[str], where: str, dates: str | None) -> bool:
    matches = [match for match in map(YEAR_LAST_DATE.fullmatch, labels) if match]
    if dates in ("day-first", "month-first") or not matches:
        return dates == "day-first"
    if short := next((match[0] for match in matches if len(match["y"]) == 2), None):
        raise ValueError(
            f"{where} holds {short!r}, in which day, month and year cannot be told apart. Use "
            f"{layout_option(dates='day-first')}, {layout_option(dates='month-first')}, or a "
            f"format such as {layout_option(dates='%y-%m-%d')}."
        )
    day_first = next((match[0] for match in matches if int(match["a"]) > 12), None)
    month_first = next((match[0] for match in matches if int(match["b"]) > 12), None)
    if day_first and month_first:
        raise ValueError(
            f"{where} has the day first in {day_first!r} and the month first in {month_first!r}. "
            "Write all dates one way, best as 2024-01-31."
        )
    unclear = next((match[0] for match in matches if int(match["a"]) != int(match["b"])), None)
    if unclear and not day_first and not month_first:
        raise ValueError(
            f"{where} holds dates such as {unclear!r}, which may have the day or the month first. "
            f"Say which: {layout_option(dates='day-first')} or "
            f"{layout_option(dates='month-first')}."
        )
    return day_first is not None


def _parse(iso: list[str | None]) -> pd.DatetimeIndex:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        labels = pd.Index(iso, dtype=object)
        return pd.to_datetime(labels, format="ISO8601", utc=True, errors="coerce")


def _zone(iso: list[str | None], where: str) -> str | None:
    offsets = {match and match[1] for match in (_OFFSET.search(label or "") for label in iso)}
    shifted = any(offset and offset.strip("Z+-:0") for offset in offsets)
    if shifted and None in offsets:
        raise ValueError(
            f"{where} has times with and without an offset from UTC. Give all of them one, or none."
        )
    return "converted" if shifted else None if None in offsets else "utc"


def to_array(labels: pd.Index) -> np.ndarray:
    """Time labels for a result: dates no finer than they need to be, numbers, or text."""
    if isinstance(labels, pd.DatetimeIndex):
        stamps = labels.to_numpy()
        for unit in ("D", "m", "s"):
            coarse = stamps.astype(f"datetime64[{unit}]")
            if np.array_equal(coarse, stamps):
                return coarse
        return stamps
    if labels.dtype.kind in "iuf":
        return labels.to_numpy()
    return np.array(Key(np.arange(len(labels)), labels).text, dtype=str)
