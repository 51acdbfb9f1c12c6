"""The order in which parts are given out: values, then times, then the other labels."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcal._columns import MISSING, follows_from, raw_key
from jaxcal._labels import _names as names
from jaxcal._labels._infer._clock import Clock, derived_lead, infer_clock, lacks_lead, reaches_back
from jaxcal._labels._infer._doubts import voice_doubts
from jaxcal._labels._infer._keys import (
    comparable,
    descriptions,
    joint_and_groups,
    refuse_if_lost,
    shared_columns,
)
from jaxcal._labels._infer._outcomes import outcome_columns
from jaxcal._labels._infer._reach import infer_reach
from jaxcal._labels._infer._reading import Reading
from jaxcal._labels._infer._values import forecast_values, with_blocks
from jaxcal._labels._layout import Layout, Remarks
from jaxcal._labels._pair import Pair
from jaxcal._labels._sources import Source, selected, time_like
from jaxcal._support import fold, layout_option


def infer(pair: Pair, remarks: Remarks) -> Reading:
    """Give every column its part, or refuse."""
    table, outcomes, outcomes_by = _values(pair)
    layout = pair.layout
    matches = {table.find(a, "match"): outcomes.find(b, "match") for a, b in layout.match.items()}
    clock = infer_clock(table, outcomes, matches, layout, remarks)
    table, aliases = _with_lead(table, clock, pair, layout)

    def find(given: str, option: str) -> str:
        return aliases.get(fold(given)) or table.find(given, option)

    shared = shared_columns(table, outcomes, clock, matches)
    shared.pop(outcomes_by or "", None)
    if clock.due not in table or any(n not in outcomes for n in (clock.observed, *shared.values())):
        raise ValueError(
            f"{layout_option(match=...)} names 'variable', but there the variables are columns of "
            "values. Match columns of labels."
        )
    asked = {*matches, *(find(n, part) for part in ("joint", "by") for n in getattr(layout, part))}
    described = descriptions(table, outcomes, shared, clock, asked)
    matched = {ours: theirs for ours, theirs in shared.items() if ours not in described}
    joint, by = joint_and_groups(
        table,
        clock,
        [*matched, outcomes_by] if outcomes_by else list(matched),
        _default_joint(table, clock, aliases.get(clock.due)),
        find,
        functools.partial(refuse_if_lost, table, observed=pair.observed, layout=layout),
        layout,
    )
    compared = {n: shared[n] for n in comparable(table, described, [clock.period, *joint, *by])}
    outcomes = outcomes.without(shared[name] for name in described if name in table.dimensions)
    reach = infer_reach(table, outcomes, clock, layout, pair.unselected)
    reading = Reading(
        forecasts=table,
        observations=outcomes,
        clock=clock,
        outcomes_by=outcomes_by,
        matched=matched,
        compared=compared,
        joint=tuple(joint),
        by=tuple(by),
        reach=reach,
        observed=frozenset(pair.observed),
    )
    voice_doubts(reading, layout, remarks)
    return reading


def _values(pair: Pair) -> tuple[Source, Source, str | None]:
    """Both sides with their values in blocks, and the key that the outcomes' blocks are for."""
    table = pair.forecasts()
    layout = pair.layout
    table = _without_filler(forecast_values(table, pair.observed, layout))
    every_variable = table.variables
    for given in [n for n in pair.select if fold(n) == names.VARIABLE and every_variable]:
        titles, where = raw_key(pd.Series(every_variable)), f"Column {given!r} of the forecasts"
        keep = selected(titles, pair.select.pop(given), where, None)
        table = replace(table, blocks=dict(itertools.compress(table.blocks.items(), keep)))
    table, outcomes = pair.with_observations(table)
    columns, outcomes_by = outcome_columns(table, outcomes, layout)
    aside = []
    if table.hints.with_outcomes:  # Its outcomes are no labels of either side.
        aside = [*columns.values(), *map(table.get, every_variable)]
    outcomes = with_blocks(outcomes, {x: [name] for x, name in columns.items()}, layout)
    if outcomes.blank.all():
        raise ValueError(f"The observations have no values in {outcomes.value_title}.")
    # A later version without a value withdraws the earlier one.
    keeps_blanks = outcomes.dimensions or outcomes.hints.version
    outcomes = _without_filler(outcomes) if keeps_blanks else outcomes.rows(~outcomes.blank)
    return table.without(aside), outcomes.without(aside), outcomes_by


def _without_filler(table: Source) -> Source:
    """Rows without a value may lack a time too: notes below a table, or outcomes never forecast."""
    if not (blank := table.blank).any():
        return table
    keys = map(table.raw, time_like(table))
    untimed = [np.array([x.lower() in MISSING for x in key.text])[key.codes] for key in keys]
    return table.rows(~(blank & np.logical_or.reduce(untimed, initial=False)))


def _with_lead(
    table: Source, clock: Clock, pair: Pair, layout: Layout
) -> tuple[Source, dict[str, str]]:
    """The table with its lead, if that must be derived, and the names that then mean the lead."""
    aliases: dict[str, str] = {}
    if clock.due != clock.period and clock.due not in map(table.get, layout.by):
        filled = table.rows(~table.blank)
        if lacks_lead(filled, clock):
            leads, counted = derived_lead(filled, clock, layout.dates)
            lead = "lead_" if "lead" in table else "lead"
            filled = filled.with_hints(derived_lead=lead, lead_is_count=counted)
            aliases = {name: lead for name in names.LEADS if name not in table} | {clock.due: lead}
            pair.select = {aliases.get(fold(name), name): x for name, x in pair.select.items()}
            if pair.select and reaches_back(filled, clock, layout.dates):
                filled = filled.with_hints(leads_from_zero=True)
            table = pair.narrowed(filled.with_column(lead, leads))
    for given in pair.select:
        table.find(given, "select")
    return table, aliases


def _default_joint(table: Source, clock: Clock, derived: str | None) -> list[str]:
    """The variables, a grid's axes, and the leads where a member is a path over them."""
    period = table.raw(clock.period)
    axes = [
        name
        for name in table.dimensions
        if name in table
        and name not in (clock.period, *names.SOURCES, derived and clock.due)
        and (table.raw(name).size == 1 or not follows_from(table.raw(name), [period]))
    ]
    wanted = [*axes, names.VARIABLE, table.path, derived]
    return [name for name in dict.fromkeys(wanted) if name in table.label_columns]
