"""The order in which parts are given out: values, then times, then the other labels."""

import functools
import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcal._columns import MISSING, follows_from, raw_key
from jaxcal._labels import _names as names
from jaxcal._labels._infer._clock import Clock, derived_lead, infer_clock, time_like
from jaxcal._labels._infer._doubts import voice_doubts
from jaxcal._labels._infer._keys import (
    descriptions,
    joint_and_groups,
    refuse_if_lost,
    shared_columns,
)
from jaxcal._labels._infer._outcomes import outcome_columns
from jaxcal._labels._infer._reading import Reading
from jaxcal._labels._infer._values import forecast_values, is_row_counter, with_blocks
from jaxcal._labels._layout import Layout, Remarks
from jaxcal._labels._sources import Pair, Source, selected
from jaxcal._support import fold, layout_option


def infer(obs: Any, forecast: Any, layout: Layout, remarks: Remarks) -> Reading:
    """Give every column its part, or refuse."""
    pair = Pair(obs, forecast, layout, remarks)
    table, outcomes, outcomes_by = _values(pair, layout)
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
    described = descriptions(table, outcomes, shared, clock, asked, pair.one_table)
    matched = {ours: theirs for ours, theirs in shared.items() if ours not in described}
    observed = () if pair.one_table else pair.observed
    joint, by = joint_and_groups(
        table,
        clock,
        [*matched, *filter(None, [outcomes_by])],
        _default_joint(table, clock, aliases.get(clock.due)),
        find,
        functools.partial(refuse_if_lost, table, observed=observed, layout=layout),
        layout,
    )
    task = [table.raw(name) for name in (clock.period, *joint, *by) if name in table]
    compared = {
        name: shared[name]
        for name in described
        if name not in (*names.LEADS, *table.dimensions)
        and follows_from(table.raw(name), task)
        and not is_row_counter(table, name)
    }
    outcomes = outcomes.without(shared[name] for name in described if name in table.dimensions)
    parts = matched, compared, tuple(joint), tuple(by), pair.one_table
    reading = Reading(table, outcomes, clock, outcomes_by, *parts)
    voice_doubts(reading, layout, remarks)
    return reading


def _values(pair: Pair, layout: Layout) -> tuple[Source, Source, str | None]:
    """Both sides with their values in blocks, and the key that the outcomes' blocks are for."""
    table = _without_filler(
        forecast_values(pair.forecasts(), pair.observed, pair.one_table, layout)
    )
    every_variable = table.variables
    for given in [n for n in pair.select if fold(n) == names.VARIABLE and every_variable]:
        titles, where = raw_key(pd.Series(every_variable)), f"Column {given!r} of the forecasts"
        keep = selected(titles, pair.select.pop(given), where, None)
        table = replace(table, blocks=dict(itertools.compress(table.blocks.items(), keep)))
    outcomes = pair.observations(table)
    if table.from_stan and not time_like(outcomes) and "t" not in outcomes:
        outcomes = outcomes.with_column("time", np.arange(1, len(outcomes) + 1))
    columns, outcomes_by = outcome_columns(table, outcomes, pair.one_table, layout)
    aside = [*columns.values(), *map(table.get, every_variable)] if pair.one_table else []
    spare = tuple(t for t in table.spare if not pair.one_grid or t not in outcomes.data_variables)
    outcomes = with_blocks(outcomes, {x: [name] for x, name in columns.items()}, layout)
    if outcomes.blank.all():
        raise ValueError(f"The observations have no values in {outcomes.value_title}.")
    outcomes = _without_filler(outcomes) if outcomes.dimensions else outcomes.rows(~outcomes.blank)
    return replace(table.without(aside), spare=spare), outcomes.without(aside), outcomes_by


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
        if (leads := derived_lead(filled, clock, layout.dates)) is not None:
            lead = "lead" + "_" * ("lead" in table)
            aliases = {name: lead for name in names.LEADS if name not in table} | {clock.due: lead}
            pair.select = {aliases.get(fold(name), name): x for name, x in pair.select.items()}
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
    is_hub = table.members == ("output_type_id",)
    wanted = [*axes, names.VARIABLE, *["horizon"] * is_hub, derived]
    return [name for name in dict.fromkeys(wanted) if name in table.label_columns]
