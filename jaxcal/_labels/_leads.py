"""The time of a forecast's outcome, which may lie a lead after the time that names it."""

import datetime
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcal._columns import Key, combine, is_number, representatives, time_key
from jaxcal._labels import _names as names
from jaxcal._labels._forecasts import Forecasts
from jaxcal._labels._layout import LEAD_UNITS, Layout
from jaxcal._support import first_of, listing

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_MONTHS = {"months": 1, "years": 12}


def outcome_times(
    forecasts: Forecasts,
    observed: Key,
    obs_time: str,
    stated: str | None,
    matched: Collection[str],
    layout: Layout,
) -> tuple[Key, str | None, str]:
    """Each row's time of outcome, the further key that it comes from, and its formula.

    `stated` is the key that the user matched with the observations' time column `obs_time`.
    """
    time, keys, parts = forecasts.time, forecasts.keys, forecasts.table.parts
    title = forecasts.title(time)
    if layout.lead:
        return _shifted(forecasts, forecasts.find(layout.lead, "--lead"), observed, layout)
    lead = parts.get("lead") if parts.get("lead") in keys else first_of(names.LEADS, keys)
    is_origin = time in names.ORIGIN_TIMES or parts.get("origin") == time
    target = stated or first_of(names.TARGET_TIMES, keys)
    if not target and obs_time != time and not (lead and (layout.lead_unit or layout.floor_lead)):
        # Beside the time at which a forecast was made, a plain "time" is what it is for.
        plain = names.PLAIN_TIMES if is_origin and lead is None else ()
        target = first_of((obs_time, *plain), (n for n in keys if keys[n].size > 1))
    # Observations that are laid out like the forecasts need no arithmetic.
    if not stated and obs_time == time and lead in matched:
        target = time
    if target == time:
        return keys[time], None, title
    if target:
        where = f"Column {forecasts.title(target)!r} of the forecasts"
        return time_key(keys[target], where, layout.dates), target, forecasts.title(target)
    if lead is None or set(keys[lead].text) <= {"0", "0d"} or (lead in matched and not is_origin):
        return keys[time], None, title
    if is_origin or layout.lead_unit or layout.floor_lead:
        return _shifted(forecasts, lead, observed, layout)
    raise ValueError(
        f"The forecasts have a column {forecasts.title(lead)!r}, so {title!r} may be when a "
        f"forecast was made or what it is for. If made, use --lead {forecasts.title(lead)} "
        f"--lead-unit UNIT. If it is the time of the outcome, use --match {title}={obs_time}."
    )


def _amounts(forecasts: Forecasts, name: str, layout: Layout) -> tuple[np.ndarray, str]:
    """The lead of each label, and its unit."""
    key, title = forecasts.keys[name], forecasts.title(name)
    stated = forecasts.table.units.get(name, "").strip().lower()
    unit = layout.lead_unit or first_of((stated, f"{stated}s"), LEAD_UNITS)
    if key.labels.dtype.kind == "m":
        unit = unit if unit in _SECONDS else "days"
        amounts = np.asarray(key.labels.total_seconds()) / _SECONDS[unit]
    else:
        text = [label.replace(",", ".") for label in key.text]
        amounts = np.array([float(label) if is_number(label) else np.nan for label in text])
    if not (np.abs(amounts) < 1e9).all():
        raise ValueError(
            f"The lead {title!r} must be a number in every row, but has {listing(key.text)}. "
            "Keep the rows that have one with --select."
        )
    if unit is None:
        raise ValueError(
            f"The outcome's time is {forecasts.title(forecasts.time)!r} plus {title!r}, whose unit "
            f"is not stated. Give it with --lead-unit: {', '.join(LEAD_UNITS)}."
        )
    if layout.floor_lead:
        amounts = np.floor(amounts)
    if unit not in _SECONDS and (amounts != np.floor(amounts)).any():
        raise ValueError(f"The lead {title!r} is not in whole {unit}. Round it with --floor-lead.")
    return amounts, unit


def _shifted(
    forecasts: Forecasts, name: str, observed: Key, layout: Layout
) -> tuple[Key, str, str]:
    start, lead = forecasts.keys[forecasts.time], forecasts.keys[name]
    amounts, unit = _amounts(forecasts, name, layout)
    pair, count = combine([start.codes, lead.codes], start.codes.size)
    rows = representatives(pair, count)
    starts, amounts = start.labels[start.codes[rows]], amounts[lead.codes[rows]]
    try:
        if unit == "steps":
            ends = _along(start, observed, start.codes[rows], amounts)
        else:
            ends = _later(starts, amounts, unit)
    except (TypeError, AttributeError, OverflowError, pd.errors.OutOfBoundsDatetime):
        raise ValueError(
            f"{unit.capitalize()} of {forecasts.title(name)!r} cannot be added to times such as "
            f"{start.text[0]!r}. To count along the observations' times, use --lead-unit steps."
        ) from None
    shown = f"floor({forecasts.title(name)})" if layout.floor_lead else forecasts.title(name)
    key = replace(Key(pair, ends).relabelled(ends), zone=start.zone)
    return key, name, f"{forecasts.title(forecasts.time)} + {shown} {unit}"


def _along(start: Key, observed: Key, codes: np.ndarray, steps: np.ndarray) -> pd.Index:
    if start.labels.dtype.kind == "i":
        return start.labels[codes] + steps.astype(np.int64)
    first = pd.Index(observed.text, dtype=object).get_indexer(pd.Index(start.text, dtype=object))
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
        ends = [(t, *divmod(t.month - 1 + int(n), 12)) for t, n in zip(starts, months, strict=True)]
        return pd.Index([t.replace(year=t.year + y, month=m + 1) for t, y, m in ends], dtype=object)
    shift = pd.offsets.MonthEnd if starts.is_month_end.all() else lambda n: pd.DateOffset(months=n)
    moved = starts.to_numpy().copy()
    for count in np.unique(months):
        moved[months == count] = starts[months == count] + shift(int(count))
    return pd.DatetimeIndex(moved)
