"""The horizon: periods this far apart, or more, do not overlap.

Too small a horizon causes false alarms, and too large a one only costs some power, so it is rounded
up. With irregular starts it is that of the densest stretch. If the input has a lead of 0 or less,
selected or not, that lead is taken for a forecast of something still unknown. A hub's horizons
always count from 0. Nothing is inferred without a lead, from a lead without a unit, or from starts
that are no times.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxcal._columns import Key, as_times, locate
from jaxcal._labels._execute._leads import shifted
from jaxcal._labels._execute._outcomes import Outcomes
from jaxcal._labels._infer import Reading

_DAY = 86_400
_MONTH = 365.25 / 12 * _DAY
_UNITS = {"week": 7 * _DAY, "day": _DAY, "hour": 3600, "minute": 60, "second": 1}


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each row's forecast starts and its outcome is due. The labels are numbers."""

    start: Key
    due: Key
    delay: float  # A forecast knows the outcomes that were due at least this long before its start.
    in_seconds: bool

    def horizon(self, rows: np.ndarray, observed: np.ndarray) -> tuple[int | None, str]:
        """The horizon of the tasks in `rows` (T, d), and in words what it follows from."""
        starts = _of_rows(self.start, rows)
        dues = np.where(observed, _of_rows(self.due, rows), -np.inf)
        if len(rows) < 2 or np.isnan(starts).any() or np.isnan(dues).any():
            return None, ""
        issued = starts.min(axis=1)
        earliest_from_here = np.minimum.accumulate(issued[::-1])[::-1]
        first_to_know = np.searchsorted(earliest_from_here, dues.max(axis=1) + self.delay)
        horizon = max(int((first_to_know - np.arange(len(rows))).max()), 1)
        return horizon, self._in_words((dues - starts).max(), np.diff(np.unique(issued)))

    def _in_words(self, lead: float, gaps: np.ndarray) -> str:
        monthly = self.in_seconds and len(gaps) > 0 and bool(_are_months(gaps).all())
        leads = f"leads of up to {self._length(lead, monthly)}"
        if not lead:
            leads = "a lead of 0"
        elif self.delay:
            leads += " that count from 0 or below"
        if not len(gaps):
            return f"{leads}, and a single start"
        least = self._length(gaps.min(), monthly)
        if np.median(gaps) > 1.11 * gaps.min():  # Months differ by less.
            return f"{leads}, and starts at least {least} apart"
        return f"{leads}, and a start every {least.removeprefix('1 ')}"

    def _length(self, length: float, monthly: bool) -> str:
        if not self.in_seconds:
            count, unit = length, "step"
        elif monthly and _are_months(np.array(length)):
            months = round(length / _MONTH)
            count, unit = (months, "month") if months % 12 else (months // 12, "year")
        else:
            unit = next((name for name, size in _UNITS.items() if length % size == 0), "second")
            count = length / _UNITS[unit]
        return f"{count:g} {unit}{'' if count == 1 else 's'}"


def _are_months(seconds: np.ndarray) -> np.ndarray:
    months = np.round(seconds / _MONTH)
    # Four weeks come close to a month, but several times four weeks do not.
    return (months > 0) & (np.abs(seconds - months * _MONTH) < 3 * _DAY)


def _of_rows(key: Key, rows: np.ndarray) -> np.ndarray:
    # A table with several columns of values has its rows stacked once for each.
    return key.labels.to_numpy()[key.codes[rows % len(key.codes)]]


def _is_dated(times: Key) -> bool:
    return times.labels.dtype.kind == "M" or hasattr(times.labels[0], "calendar")


def _as_numbers(keys: list[Key], observed: Key) -> list[Key] | None:
    """Dates in seconds, numbers as they are, and other labels by their place among `observed`."""
    if all(map(_is_dated, keys)):
        zero = keys[0].labels[0]
        try:
            numbers = [pd.to_timedelta(key.labels - zero).total_seconds() for key in keys]
        except (TypeError, ValueError, OverflowError):  # Two calendars, or centuries apart.
            return None
    elif all(key.labels.dtype.kind in "iuf" for key in keys):
        numbers = [key.labels.astype(float) for key in keys]
    else:
        places = (locate(key.text, observed.text) for key in keys)
        numbers = [pd.Index(np.where(place >= 0, place, np.nan)) for place in places]
    return [Key(key.codes, labels) for key, labels in zip(keys, numbers, strict=True)]


def find_timeline(reading: Reading, outcomes: Outcomes, dates: str | None) -> Timeline | None:
    """None where the labels do not tell when the forecasts start or what they are for."""
    table, reach, due = reading.forecasts, reading.reach, outcomes.due
    if reach is None or (start := as_times(table.raw(reach.start), dates)) is None:
        return None
    if reach.lead:
        clock = replace(reading.clock, unit=reach.unit)
        try:
            due = shifted(start, table.key(reach.lead), outcomes.times, clock, reach.lead)
        except ValueError:  # The outcomes were found without this lead, so it is no error.
            return None
    keys = [start, due, outcomes.times]
    if (numbered := _as_numbers(keys, outcomes.times)) is None:
        return None
    start, due, times = numbered
    rows = np.arange(len(table))
    least = np.fmin.reduce(_of_rows(due, rows) - _of_rows(start, rows))
    delay = 0.0
    if reach.past_leads or least <= 0:
        # The first lead is a forecast too, so the last known outcome lies one step before it.
        step = np.diff(times.labels).min() if times.size > 1 else 1.0
        delay = step + max(-least, (reach.past_leads - 1) * step, 0)
    return Timeline(start, due, float(delay), all(map(_is_dated, keys)))
