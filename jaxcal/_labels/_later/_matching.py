"""Which rows of a later forecast are of the diagnosed group, and of which variable."""

from dataclasses import replace

import numpy as np

from jaxcal._labels import _names as names
from jaxcal._labels._execute import Recipe, Rows, look_up, stacked
from jaxcal._labels._infer import derived_lead
from jaxcal._labels._layout import Remarks
from jaxcal._labels._sources import Source, partners, selected
from jaxcal._labels._units import differences
from jaxcal._support import fold, listing


def check_measures(table: Source, recipe: Recipe) -> None:
    for title, ours in table.measures.items():
        if differences(ours, theirs := recipe.measures.get(title, {}), title):
            raise ValueError(
                f"The forecasts have {ours}, but those diagnosed had {theirs}. Convert them, or "
                "correct the attribute."
            )


def with_lead(table: Source, recipe: Recipe) -> Source:
    """The table with the lead that the reading had to derive, if it did."""
    clock, hints = recipe.clock, recipe.hints
    if hints.derived_lead is None:
        return table
    for name in (clock.period, clock.due):
        if name not in table:
            raise _lacks(table, name)
    filled = table.rows(~table.blank)
    leads, _ = derived_lead(filled, clock, recipe.layout.dates, hints.lead_is_count)
    return filled.with_column(hints.derived_lead, leads)


def rows_of(table: Source, recipe: Recipe) -> Rows:
    wanted = {recipe.clock.period, recipe.hints.derived_lead, *table.members, *names.KEYS}
    wanted |= {*recipe.group, *recipe.constants, *recipe.variables}
    keys = {name: table.key(name) for name in table.columns if name in wanted}
    rows = stacked(keys, table.blocks, names.VARIABLE if table.variables else None)
    return replace(rows, titles={name: table.title(name) for name in rows.keys})


def still_selected(rows: Rows, recipe: Recipe, select: dict[str, object]) -> Rows:
    """`select` has what no column has served: it may mean blocks of values, or a derived lead."""
    for given, wanted in select.items():
        name = recipe.hints.derived_lead if fold(given) in names.LEADS else fold(given)
        if name and name in rows.keys:
            where = f"Column {given!r} of the forecasts"
            rows = rows.take(selected(rows.keys[name], wanted, where, recipe.layout.dates))
    return rows


def of_the_group(table: Source, rows: Rows, recipe: Recipe, remarks: Remarks) -> Rows:
    # A column that is gone was used up, in picking these rows.
    labels = {n: x for n, x in (recipe.group | recipe.constants).items() if n in rows.keys}
    for name, label in labels.items():
        key, title = rows.keys[name], rows.titles[name]
        keep = (partners(table, name, [label]) == 0)[key.codes]
        if not keep.any():
            raise ValueError(
                f"The diagnosis is of {title} {label!r}, but these forecasts have "
                f"{listing(key.text[k] for k in np.unique(key.codes))}. Diagnose those, or drop "
                "the column if the same correction suits them."
            )
        if name in recipe.constants and not keep.all():
            text = f"Only {title} {label!r} was diagnosed, so the other rows are unchanged."
            remarks.warn(text, "other_rows_unchanged")
        rows = rows.take(keep)
    for name in (rows.keys.keys() & names.KEYS) - recipe.columns:
        if np.ptp(rows.keys[name].codes) > 0:
            raise ValueError(
                f"The forecasts have several labels of {rows.titles[name]!r}, which those "
                "diagnosed did not have. Pass the rows of one at a time."
            )
    return rows


def variables_of(table: Source, rows: Rows, recipe: Recipe) -> np.ndarray:
    """Each row's place among the diagnosed variables; −1 if it is to be left alone."""
    ours, theirs = [np.zeros(len(rows.values), int)], []
    known = {n: key for n, key in recipe.variables.items() if n in rows.keys or key.size > 1}
    for name, key in known.items():
        if name not in rows.keys:
            raise _lacks(table, name)
        ours.append(partners(table, name, key.text)[rows.keys[name].codes])
        theirs.append(key.codes)
    found = look_up(ours, [np.zeros(len(theirs[0]) if theirs else 1, int), *theirs])
    if (unknown := np.flatnonzero((found < 0) & ~np.isnan(rows.values).all(axis=1))).size:
        raise ValueError(
            f"The forecasts have {rows.describe(unknown[0], tuple(known))}, which was not "
            "diagnosed. Spell the labels as they were, or leave that variable out."
        )
    if (absent := np.setdiff1d(np.arange(recipe.count), found)).size:
        lacked = ", ".join(f"{rows.titles[n]} {key.at(absent[0])!r}" for n, key in known.items())
        raise ValueError(
            f"The forecasts lack {lacked}, which was diagnosed. The variables are mended "
            f"together, so give all {recipe.count:,}."
        )
    return np.where(found < recipe.count, found, -1)


def _lacks(table: Source, name: str) -> ValueError:
    return ValueError(
        f"The forecasts that were diagnosed had {name!r}, but these have {table.listing()}. Give "
        "them in the same form."
    )
