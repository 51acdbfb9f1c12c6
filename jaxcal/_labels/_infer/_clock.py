"""Which column names the period, and how the time of a forecast's outcome follows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcal._columns import (
    as_times,
    combine,
    count_distinct,
    follows_from,
    holds_dates,
    is_row_number,
    representatives,
)
from jaxcal._labels import _names as names
from jaxcal._labels._layout import Layout, Remarks
from jaxcal._labels._sources import Source, origins, time_like
from jaxcal._labels._units import time_unit, unit_in_name
from jaxcal._support import UNNAMED, first_of, fold, layout_option, listing

# With fewer origins than this, each is tested as a series of its own.
_FEWEST_ORIGINS = 5


@dataclass(frozen=True)
class Clock:
    """The outcome's time is `due`, plus `lead` in `unit` if there is one. It meets `observed`."""

    period: str
    due: str
    observed: str  # a column of the observations
    lead: str | None = None
    unit: str | None = None
    floor: bool = False
    offset: float = 0  # added to the lead
    stated: bool = True  # The user or the input says so; if not, `due` is only presumed.
    later: str | None = None  # a column of later dates, which may be due in its place
    overruled: str | None = None  # a lead or later time that the user's match leaves unused

    def formula(self, table: Source) -> str:
        if self.lead is None:
            return table.title(self.due)
        lead = f"floor({table.title(self.lead)})" if self.floor else table.title(self.lead)
        if self.offset:
            lead = f"({lead} {'+' if self.offset > 0 else '-'} {abs(self.offset):g})"
        return f"{table.title(self.due)} + {lead} {self.unit}"


def is_origin(table: Source, name: str) -> bool:
    return name in origins(table) or bool(names.LIKE_ORIGIN.search(name))


def _usable_times(table: Source, dates: str | None) -> list[str]:
    """`time_like`, less a season called "period" or a single run's start, if others remain."""
    found = time_like(table)
    readable = [n for n in found if holds_dates(table.columns[n]) or as_times(table.raw(n), dates)]
    found = readable or found
    return [name for name in found if table.raw(name).size > 1] or found


def time_column(table: Source, dates: str | None, advice: str | None = None) -> str | None:
    """The one column that times the rows of the observations. `advice` settles a doubt."""
    found = _usable_times(table, dates)
    plain = [name for name in found if name in names.PLAIN_TIMES]
    targets = [name for name in found if name in names.TARGET_TIMES]
    others = [name for name in found if name != table.hints.version and not is_origin(table, name)]
    return _only(table, plain or targets[:1] or others or found, advice)


def _only(table: Source, found: list[str], advice: str | None = None) -> str | None:
    dated = [name for name in found if holds_dates(table.columns[name])]
    if len(found) > 1 and len(dated) != 1:
        advice = advice or layout_option(time=...)
        raise ValueError(
            f"The {table.source} have several columns that may name the period: "
            f"{listing(map(table.title, found))}. Choose one with {advice}."
        )
    resorts = [name for name in names.LAST_RESORT_TIMES if name in table]
    resort = resorts if len(resorts) == 1 else []
    rows = (n for n in (*names.ROW_NAMES, UNNAMED) if n in table)
    named_rows = [name for name in rows if not is_row_number(table.columns[name])]
    return next(iter(dated or found or resort or named_rows), None)


def _precedes(table: Source, first: str, second: str, dates: str | None) -> bool:
    """Whether one column of dates is never later than another, and mostly earlier."""
    start, end = (as_times(table.raw(name), dates) for name in (first, second))
    if not (
        start and end and holds_dates(table.columns[first]) and holds_dates(table.columns[second])
    ):
        return False
    try:
        starts, ends = (np.asarray(key.labels)[key.codes] for key in (start, end))
        return bool((starts <= ends).all() and 2 * (starts < ends).sum() >= len(starts))
    except TypeError:
        return False


def lead_column(table: Source, obs: Source, origin: bool) -> str | None:
    """Beside an origin, a duration or a name such as "lead_days" marks a lead too."""
    if known := table.named("forecast_period", names.LEADS):
        return known[0]
    alike = (name for name in table.columns if name not in obs and looks_like_lead(table, name))
    return next(alike, None) if origin else None


def looks_like_lead(table: Source, name: str) -> bool:
    by_type = table.raw(name).labels.dtype.kind == "m" or time_unit(table.attribute(name, "units"))
    return bool(by_type or names.LIKE_LEAD.search(name)) and not holds_dates(table.columns[name])


def _has_lead(table: Source, origin: str, due: str) -> bool:
    """Whether `due` is told by the origin, or by that and one label that recurs with each."""
    start, end = table.raw(origin), table.raw(due)
    others = (table.raw(n) for n in table.columns if n not in (origin, due, *table.members))
    return follows_from(end, [start]) or any(
        2 * key.size <= count_distinct(start, key) and follows_from(end, [start, key])
        for key in others
    )


def _period(
    table: Source, found: list[str], layout: Layout, remarks: Remarks
) -> tuple[str, str | None]:
    """The period's column and, if that is an origin known by its type, the outcome's time."""
    if layout.time:
        return table.find(layout.time, "time"), None
    if origin := first_of(origins(table), found):
        return origin, None
    plain = [name for name in found if name in names.PLAIN_TIMES]
    named = plain or [name for name in found if name in names.TARGET_TIMES][:1]
    for first, second in (found, found[::-1]) if len(found) == 2 and not named else ():
        if _precedes(table, first, second, layout.dates):
            _presume_due(table, first, second, remarks)
            return first, second
    due = _only(table, named or found)
    if due is None and not table.members and not table.dimensions:
        due = first_of((*names.ROW_NAMES, UNNAMED), table.columns)
    if due is None:
        raise ValueError(
            f"The forecasts have {table.listing()}, and none of these is known to name the period. "
            f"Say which does, with {layout_option(time=...)}."
        )
    earlier = [name for name in found if name != due and _precedes(table, name, due, layout.dates)]
    if table.hints.round and table.hints.round in table:
        earlier.append(table.hints.round)
    has_leads = table.path or first_of(names.LEADS, table.columns)
    for name in earlier:
        apart = name in map(table.get, layout.by) or table.raw(name).size < _FEWEST_ORIGINS
        is_axis = name in table.dimensions and due not in table.dimensions
        overlaps = not _has_lead(table, due, name)
        if is_axis or (not apart and (has_leads or overlaps)):
            return name, due
    return due, None


def _presume_due(table: Source, origin: str, due: str, remarks: Remarks) -> None:
    advice = layout_option(time=table.title(origin), match={table.title(due): ...})
    remarks.warn(
        f"Of two columns of dates, {table.title(origin)!r} is taken for when a forecast was made "
        f"and {table.title(due)!r} for when its outcome is due. Confirm or change that with "
        f"{advice}.",
        "presumed_origin",
    )


def infer_clock(
    table: Source, obs: Source, matches: dict[str, str], layout: Layout, remarks: Remarks
) -> Clock:
    """`matches` are the user's pairs of columns. The pair of times is taken out of them."""
    found = _usable_times(table, layout.dates)
    doubts = Remarks()
    period, due = _period(table, found, layout, doubts)
    origin = due is not None or is_origin(table, period)
    others = [name for name in found if name != period]
    theirs = _usable_times(obs, layout.dates)
    pairs = [(a, b) for a, b in matches.items() if a in (period, *found) or b in theirs]
    lead = table.find(layout.lead, "lead") if layout.lead else lead_column(table, obs, origin)
    unit = layout.lead_unit or (lead and stated_unit(table, lead))
    is_moved = layout.lead_offset is not None
    adds = bool(layout.lead or (lead and (layout.lead_unit or layout.floor_lead or is_moved)))
    if is_moved and lead is None:
        raise ValueError(
            f"{layout_option(lead_offset=...)} moves a lead, but none was found among "
            f"{table.listing()}. Name it with {layout_option(lead=...)}."
        )

    later = [name for name in others if _precedes(table, period, name, layout.dates)]
    plain = [name for name in others if name in names.PLAIN_TIMES and origin and not unit]
    shared = [
        name for name in others if name in obs and (period not in obs or (origin and name in later))
    ]
    due = (
        due
        or first_of(names.TARGET_TIMES, table.columns)
        or (None if adds else first_of((*shared, *plain), others))
    )
    if due is None and origin and lead is None and len(later) == 1:
        _presume_due(table, period, due := later[0], doubts)
    has_lead = lead is not None and not set(table.labels(lead)) <= {"0", "0d"}
    if pairs:
        overruled = due or (lead if has_lead and lead not in obs else None)
        due, observed = pairs[0]
        del matches[due]
        if due == period and not adds:
            return Clock(period, due, observed, overruled=overruled if origin else None)
        due = None if due == period else due
    else:
        remarks.warnings += doubts.warnings
        observed = _observed_time(table, obs, (due, period), layout)
        if due or (lead and (origin or adds)):
            observed = valid_time(obs) or observed

    laid_out_alike = not pairs and lead in obs and observed == period
    if not (layout.lead or is_moved) and (due or laid_out_alike):
        return Clock(period, period if laid_out_alike else due or period, observed)
    if lead is None:
        return Clock(period, period, observed, stated=False, later=next(iter(later), None))
    if not adds and (not has_lead or (lead in obs and not origin)):
        return Clock(period, period, observed)
    title, lead_title = table.title(period), table.title(lead)
    if not (origin or adds):
        raise ValueError(
            f"The forecasts have a column {lead_title!r}, so {title!r} may be when a forecast was "
            "made or what it is for. If made, use "
            f"{lead_advice(table, lead)}. If it is the time of the outcome, "
            f"use {layout_option(match={title: obs.title(observed)})}."
        )
    if not unit:
        raise ValueError(
            f"The outcome's time is {title!r} plus {lead_title!r}, whose unit is not stated. Give "
            f"it with {layout_option(lead_unit=...)}: hours, days, weeks, months, years or steps."
        )
    offset = layout.lead_offset or 0
    if not is_moved and lead in names.MONTHS_FROM_ONE and "0" not in table.labels(lead):
        offset = -1
        remarks.note(
            f"{lead_title} 1 is taken for the month of the start, as in Copernicus' seasonal "
            f"forecasts. If it is the month after, use {layout_option(lead_offset=0)}.",
            "leads_from_one",
        )
    return Clock(period, period, observed, lead, unit, layout.floor_lead, offset)


def lead_advice(table: Source, lead: str | None) -> str:
    """The options that add this lead, or some lead, to the period."""
    if lead is None:
        return layout_option(lead=...)
    if stated_unit(table, lead):
        return layout_option(lead=table.title(lead))
    return f"{layout_option(lead=table.title(lead), lead_unit='days')} (or its true unit)"


def valid_time(obs: Source) -> str | None:
    """The observations' valid time, if they also have a start that it settles, as analyses do."""
    valid = first_of(names.TARGET_TIMES, obs.columns)
    starts = start_columns(obs, valid) if valid else []
    return valid if valid and starts else None


def start_columns(obs: Source, observed: str) -> list[str]:
    """The starts and leads of observations that are timed by `observed`, and have one lead."""
    if observed not in names.TARGET_TIMES:
        return []
    found = [n for n in obs.columns if n in (*origins(obs), *names.PLAIN_TIMES, *names.LEADS)]
    settled = all(follows_from(obs.raw(name), [obs.raw(observed)]) for name in found)
    return found if settled else []


def stated_unit(table: Source, lead: str) -> str | None:
    key = table.key(lead)
    by_name = "months" if lead in names.MONTHS_FROM_ONE else unit_in_name(lead)
    stated = time_unit(table.attribute(lead, "units")) or by_name
    if key.labels.dtype.kind == "m":
        return stated or "days"
    in_labels = {unit_in_name(fold(label)) for label in key.text} - {None}
    return stated or ("days" if len(in_labels) > 1 else next(iter(in_labels), None))


def _observed_time(table: Source, obs: Source, ours: tuple[str | None, str], layout: Layout) -> str:
    advice = layout_option(match={table.title(ours[0] or ours[1]): ...})
    timed = time_like(obs)
    alike = [
        n
        for n in ours
        if n in obs and n != UNNAMED and (n not in obs.positions or not timed or n in timed)
    ]
    found = next(iter(alike), None) or time_column(obs, layout.dates, advice)
    if found is None and ours[1] in (UNNAMED, *names.ROW_NAMES, *table.positions):
        found = first_of((*names.ROW_NAMES, UNNAMED), obs.columns)
    if found is None:
        raise ValueError(
            f"The observations have {obs.listing()}, and none of these is known to name the "
            f"period. Say which does, with {advice}."
        )
    return found


def reaches_back(table: Source, clock: Clock, dates: str | None) -> bool:
    """Whether some outcome is due no later than its forecast's origin."""
    start, end = as_times(table.raw(clock.period), dates), table.times(clock.due, dates)
    if start is None:
        return False
    try:
        return bool((end.labels[end.codes] <= start.labels[start.codes]).any())
    except TypeError:
        return False


def lacks_lead(table: Source, clock: Clock) -> bool:
    """Whether an origin has several outcomes' times, and no column tells them apart."""
    return clock.due != clock.period and not _has_lead(table, clock.period, clock.due)


def derived_lead(
    table: Source, clock: Clock, dates: str | None, counted: bool | None = None
) -> tuple[pd.Index, bool]:
    """Each row's lead, and whether it is a count, which `counted` may settle.

    It is the time between the two or, where that is irregular as with months, a count from 1.
    """
    start, end = as_times(table.raw(clock.period), dates), table.times(clock.due, dates)
    origin = table.raw(clock.period).codes
    pair, count = combine([origin, end.codes], len(table))
    rows = representatives(pair, count)
    firsts = np.searchsorted(origin[rows], origin[rows])
    counts = pd.Index(np.arange(count) - firsts + 1)
    if not counted and start and start.labels.dtype.kind == end.labels.dtype.kind != "O":
        spans = end.labels[end.codes[rows]] - start.labels[start.codes[rows]]
        if counted is not None or spans.nunique() <= counts.max():
            return spans[pair], False
    return counts[pair], True
