"""The time of a forecast's outcome, which lies a lead after its origin."""

import datetime
import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxcal._columns import Key, combine, is_number, locate, representatives
from jaxcal._labels._infer import Clock
from jaxcal._labels._units import time_unit
from jaxcal._support import layout_option, listing

if TYPE_CHECKING:
    import cftime

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_MONTHS = {"months": 1, "years": 12}
# As pandas writes a duration, or as people do: "2 days 06:00:00", "36h", "1 wk ahead".
_DURATION = re.compile(r"([+-]?[\d.]+) ?([a-z]+)(?: ahead| \+?(\d\d):(\d\d):(\d\d))?")


def _amount(label: str, unit: str) -> float:
    if is_number(label):
        return float(label)
    match = _DURATION.fullmatch(label.lower())
    own = match and is_number(match[1]) and time_unit(match[2])
    if not match or not own:
        return np.nan
    if own in _SECONDS and unit in _SECONDS:
        clock = np.dot([int(part or 0) for part in match.groups()[2:]], (3600, 60, 1))
        return (float(match[1]) * _SECONDS[own] + clock) / _SECONDS[unit]
    return float(match[1]) if own == unit else np.nan


def shifted(start: Key, lead: Key, observed: Key, clock: Clock, title: str) -> Key:
    """Each row's `start` plus its `lead`, whose column has this `title`."""
    unit = str(clock.unit)
    if lead.labels.dtype.kind == "m":
        unit = unit if unit in _SECONDS else "days"
        amounts = np.asarray(lead.labels.total_seconds()) / _SECONDS[unit]
    else:
        amounts = np.array([_amount(label.replace(",", "."), unit) for label in lead.text])
    if not (np.abs(amounts) < 1e9).all():
        raise ValueError(
            f"The lead {title!r} must be a number in every row, but has {listing(lead.text)}. Keep "
            f"the rows that have one with {layout_option(select=...)}."
        )
    amounts = (np.floor(amounts) if clock.floor else amounts) + clock.offset
    if unit not in _SECONDS and (amounts != np.floor(amounts)).any():
        raise ValueError(
            f"The lead {title!r} is not in whole {unit}. Round it with "
            f"{layout_option(floor_lead=True)}."
        )
    pair, count = combine([start.codes, lead.codes], start.codes.size)
    rows = representatives(pair, count)
    codes, amounts = start.codes[rows], amounts[lead.codes[rows]]
    try:
        if unit == "steps":
            ends = _along(start, observed, codes, amounts)
        else:
            ends = _later(start.labels[codes], amounts, unit)
    except (TypeError, AttributeError, OverflowError, pd.errors.OutOfBoundsDatetime):
        raise ValueError(
            f"{unit.capitalize()} of {title!r} cannot be added to times such as {start.text[0]!r}. "
            f"To count along the observations' times, use {layout_option(lead_unit='steps')}."
        ) from None
    return replace(Key(pair, ends).relabelled(ends), zone=start.zone)


def _along(start: Key, observed: Key, codes: np.ndarray, steps: np.ndarray) -> pd.Index:
    if start.labels.dtype.kind == "i":
        return start.labels[codes] + steps.astype(np.int64)
    first = locate(start.text, observed.text)
    last = first[codes] + steps.astype(np.int64)
    known = (first[codes] >= 0) & (last >= 0) & (last < observed.size)
    text = np.array(observed.text, dtype=object)
    return pd.Index(np.where(known, text[np.where(known, last, 0)], ""), dtype=object)


def _later(starts: pd.Index, amounts: np.ndarray, unit: str) -> pd.Index:
    if unit in _SECONDS:
        # Rounded, since a lead stored as float32 misses the hour by some microseconds.
        seconds = np.round(amounts * _SECONDS[unit])
        if isinstance(starts, pd.DatetimeIndex):
            return starts + pd.to_timedelta(seconds, unit="s")
        moves = [datetime.timedelta(seconds=s) for s in seconds]
        return pd.Index([t + move for t, move in zip(starts, moves, strict=True)], dtype=object)
    months = amounts.astype(np.int64) * _MONTHS[unit]
    if starts.dtype.kind == "i" and unit == "years":
        return starts + months // 12
    if not isinstance(starts, pd.DatetimeIndex):  # A model's own calendar.
        to_end = all(start.day == start.daysinmonth for start in starts)
        ends = (_months_on(t, int(n), to_end) for t, n in zip(starts, months, strict=True))
        return pd.Index(list(ends), dtype=object)
    shift = pd.offsets.MonthEnd if starts.is_month_end.all() else lambda n: pd.DateOffset(months=n)
    moved = starts.to_numpy().copy()
    for count in np.unique(months):
        moved[months == count] = starts[months == count] + shift(int(count))
    return pd.DatetimeIndex(moved)


def _months_on(start: "cftime.datetime", months: int, to_end: bool) -> "cftime.datetime":
    years, month = divmod(start.month - 1 + months, 12)
    first = start.replace(year=start.year + years, month=month + 1, day=1)
    return first.replace(day=first.daysinmonth if to_end else min(start.day, first.daysinmonth))
