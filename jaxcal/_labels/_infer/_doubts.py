"""What a reading leaves unused, and where it may be wrong."""

import contextlib

import numpy as np

from jaxcal._columns import is_number, looks_measured, looks_numeric
from jaxcal._labels import _names as names
from jaxcal._labels._infer._clock import is_origin, lead_advice, looks_like_lead
from jaxcal._labels._infer._reading import Reading
from jaxcal._labels._infer._values import is_row_counter
from jaxcal._labels._layout import Layout, Remarks
from jaxcal._labels._sources import Source
from jaxcal._labels._units import differences
from jaxcal._support import UNNAMED, fold, layout_option, listing

_LISTED = 12


def voice_doubts(reading: Reading, layout: Layout, remarks: Remarks) -> None:
    _compare_measures(reading, remarks)
    asked = {*map(fold, (*layout.select, *layout.by, *layout.joint, *layout.ignore))}
    for table in (reading.forecasts, reading.observations):
        unused = [_shown(table, name) for name in reading.unused(table) if name not in asked]
        unused += map(repr, table.spare)
        weights = (name for x in table.measures.values() for name in x if "weight" in name)
        unused += (f"the attribute {name!r}" for name in dict.fromkeys(weights))
        if unused:
            more = f" and {len(unused) - _LISTED:,} more" if len(unused) > _LISTED else ""
            remarks.note(
                f"Not used, of the {table.source}: {', '.join(unused[:_LISTED])}{more}.",
                f"unused_in_{table.source}",
            )
    if not layout.member_columns:
        _doubt_the_members(reading, remarks)
    if not reading.forecasts.hints.with_outcomes:
        _doubt_positions(reading, remarks)
        _doubt_the_time(reading, asked, remarks)


def _shown(table: Source, name: str) -> str:
    key = table.raw(name)
    return repr(table.title(name)) + (f" (always {key.text[0][:40]!r})" if key.size == 1 else "")


def _compare_measures(reading: Reading, remarks: Remarks) -> None:
    table, obs = reading.forecasts, reading.observations
    by_name = {fold(title): carried for title, carried in obs.measures.items()}
    texts = [
        text
        for title, ours in table.measures.items()
        for theirs in ([by_name[fold(title)]] if fold(title) in by_name else by_name.values())
        if fold(title) in by_name or reading.outcomes_by != names.VARIABLE or not table.variables
        for text in differences(ours, theirs, title)
    ]
    for ours, theirs in (reading.matched | reading.compared).items():
        if (unit := table.attribute(ours, "units")) and (other := obs.attribute(theirs, "units")):
            texts += differences({"units": unit}, {"units": other}, table.title(ours))
    for text in dict.fromkeys(texts):
        remarks.note(text, "unlike_measures")
        remarks.warn(f"{text} Bring both to the same, or correct the attribute.", "unlike_measures")


def _doubt_the_members(reading: Reading, remarks: Remarks) -> None:
    """A control run, say, has a column beside the members' but not a name like theirs."""
    table = reading.forecasts
    for name in () if table.members or table.dimensions else reading.unused(table):
        named = names.LIKE_OUTCOME.search(name) or names.LIKE_SUMMARY.search(name)
        if named or table.raw(name).size < 3 or not looks_numeric(table.columns[name]):
            continue
        with contextlib.suppress(ValueError):
            (values,) = table.numbers([name])
            gaps = (
                (np.abs(x - values[:, None]), np.abs(np.diff(x))) for x in table.blocks.values()
            )
            if any(np.nansum(ours[:, 1:]) < 2 * np.nansum(theirs) for ours, theirs in gaps):
                remarks.warn(
                    f"Column {table.title(name)!r} looks like a member, but is not named like the "
                    f"others, and is not used. Add it with {layout_option(member_columns=...)}, or "
                    f"use {layout_option(ignore=table.title(name))}.",
                    "unused_member",
                )


def _doubt_positions(reading: Reading, remarks: Remarks) -> None:
    table, obs, clock = reading.forecasts, reading.observations, reading.clock
    numbered_by = table.hints.numbered_by
    for ours, theirs in ({clock.due: clock.observed} | reading.matched).items():
        lengths = table.positions.get(ours), obs.positions.get(theirs)
        if table.dimensions and obs.dimensions and lengths[0] != lengths[1]:
            raise ValueError(
                f"Dimension {table.title(ours)!r} has length "
                f"{lengths[0] or len(table.labels(ours))} in the forecasts and "
                f"{lengths[1] or len(obs.labels(theirs))} in the observations, and lacks labels in "
                "at least one. Give it a coordinate in both, with assign_coords."
            )
        if any(lengths) and not all(lengths):
            extra = set(obs.labels(theirs)) ^ set(table.labels(ours))
            if extra and numbered_by:
                raise ValueError(
                    f"{numbered_by} has {lengths[0]} periods, numbered from 1, and the "
                    f"observations have {listing(obs.labels(theirs), 3)}. Give one row for each "
                    "period, with its number in a column 'time'."
                )
            if not numbered_by:
                remarks.warn(
                    f"{table.title(ours)!r} has no labels on one side, so its positions from 0 are "
                    "matched with the other side's labels. Give it a coordinate.",
                    "matched_by_position",
                )
    columns = {x.shape[1] for x in table.blocks.values()}
    if reading.by_row_number and len(obs) != len(table) and columns == {len(obs)}:
        raise ValueError(
            f"The forecasts have no times, and a column for each of the {len(obs)} outcomes. Their "
            "rows may be draws, as in CmdStan's output. Transpose the table, and add a column "
            "'time'."
        )
    if reading.by_row_number and not reading.compared and not numbered_by:
        remarks.warn(
            "No column is known to name the period, so rows are matched by their numbers. If one "
            f"does name it, say which with {layout_option(time=...)}. If none does, add one.",
            "matched_by_row_number",
        )


def _doubt_the_time(reading: Reading, asked: set[str], remarks: Remarks) -> None:
    """A lead that was not added compares each forecast with the wrong outcome."""
    table, clock = reading.forecasts, reading.clock
    same_outcomes = [
        name
        for name in (*reading.by, *reading.unused(table))
        if name
        not in (*reading.matched, *reading.compared, *asked, *names.SOURCES, reading.outcomes_by)
    ]
    title, observed = table.title(clock.period), reading.observations.title(clock.observed)
    origin = is_origin(table, clock.period) and clock.period != clock.observed
    known = clock.period in (*names.PLAIN_TIMES, *names.TARGET_TIMES, UNNAMED)
    suspects = [
        name
        for name in same_outcomes
        if looks_like_lead(table, name)
        or (_holds_counts(table, name) and (not known or name in reading.by))
    ]
    if not clock.stated and (origin or suspects):
        advice = lead_advice(table, next(iter(suspects), None))
        remarks.warn(
            f"Each forecast is compared with the outcome at its own {title!r}. If that is when it "
            f"was made, add its lead with {advice}. If it is the "
            f"time of the outcome, say so with {layout_option(match={title: observed})}.",
            "time_may_be_origin",
        )
    elif clock.overruled and clock.overruled not in asked:
        other = table.title(clock.overruled)
        remarks.warn(
            f"Each forecast is compared with the outcome at its {title!r}, whatever its {other!r}. "
            f"If that is a lead, add it with {layout_option(lead=...)}. If it is the outcome's "
            f"time, match it in place of {title!r}. If it is neither, use "
            f"{layout_option(ignore=other)}.",
            "lead_overruled",
        )
    elif not clock.stated and clock.later:
        later = table.title(clock.later)
        remarks.warn(
            f"Each forecast is compared with the outcome at its {title!r}, though it also has a "
            f"later date, {later!r}. If that is the outcome's time, use "
            f"{layout_option(match={later: observed})}. If not, use {layout_option(ignore=later)}.",
            "later_date_unused",
        )


def _holds_counts(table: Source, name: str) -> bool:
    labels = table.raw(name).text
    return (
        not looks_measured(table.columns[name])
        and not is_row_counter(table, name)
        and all(is_number(label.rstrip("hdw ")) for label in labels)
        and labels != ["0"]
    )
