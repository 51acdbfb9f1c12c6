"""Each cell's number takes its value's way into the arrays, and so tells the way back."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcal._columns import combine, representatives
from jaxcal._labels._execute import Recipe, Rows
from jaxcal._labels._infer import forecast_values
from jaxcal._labels._later import _matching as matching
from jaxcal._labels._later._cells import GridCells, TableCells
from jaxcal._labels._layout import Change, Labelled, Layout, Remarks, check_size
from jaxcal._labels._pair import Pair
from jaxcal._labels._sources import Source
from jaxcal._labels._weights import weights_on_cells
from jaxcal._support import warn_caller


def round_trip(forecast: Labelled, weights: Any, recipe: Recipe, change: Change) -> Any:
    table, select = _read(forecast, recipe, recipe.layout)
    matching.check_measures(table, recipe)
    cells = (
        GridCells(forecast, table.data_variables)
        if hasattr(forecast, "coords")
        else TableCells(forecast, table.value_columns)
    )
    numbered, _ = _read(cells.numbered(), recipe, replace(recipe.layout, fill_value=()))
    values, blocks = np.full(cells.size, np.nan), {}
    for title, block in table.blocks.items():
        values[np.asarray(numbered.blocks[title], np.intp)] = block
        blocks[title] = np.where(np.isnan(block), np.nan, numbered.blocks[title])
    numbers, places, shape = _placed(replace(table, blocks=blocks), recipe, select)

    def gathered(flat: np.ndarray) -> np.ndarray:
        # Of several assignments to one place, the last stays.
        order = slice(None, None, 1 if recipe.layout.duplicates == "last" else -1)
        array = np.full(np.prod(shape), np.nan)
        array[places[order].copy()] = flat[numbers[order]]
        return array.reshape(shape)

    members = gathered(values)
    kept = members.ravel()[places] == values[numbers]
    if not kept.all() and recipe.layout.duplicates == "raise":
        raise ValueError(
            "The forecasts have several values for one period, member and variable. If a column "
            "or dimension tells them apart, pass one of its labels at a time."
        )
    shares = None
    if weights is not None:
        shares = _of_members(gathered(weights_on_cells(weights, forecast).ravel()))
    changed = np.full(cells.size, np.nan)
    changed[numbers[kept]] = np.asarray(change(members, shares)).ravel()[places[kept]]
    return cells.with_values(changed)


def _read(forecast: Labelled, recipe: Recipe, layout: Layout) -> tuple[Source, dict[str, object]]:
    """The forecasts with their values in blocks, and what of `select` no column has served."""
    pair = Pair(None, forecast, layout, Remarks(), observed=recipe.observed)
    table = pair.forecasts()
    # A few later periods may be too little to tell values from labels again.
    layout = replace(pair.layout, value=recipe.values or pair.layout.value)
    return forecast_values(table, recipe.observed, layout), pair.select


def _placed(
    table: Source, recipe: Recipe, select: dict[str, object]
) -> tuple[np.ndarray, np.ndarray, tuple[int, int, int]]:
    """The numbers of the cells to change, their flat places in (n, J, d), and that shape."""
    table, remarks = matching.with_lead(table, recipe), Remarks()
    rows = matching.still_selected(matching.rows_of(table, recipe), recipe, select)
    rows = matching.of_the_group(table, rows, recipe, remarks)
    variable = matching.variables_of(table, rows, recipe)
    warn_caller(remarks.warnings)
    used = np.flatnonzero((variable >= 0) & ~np.isnan(rows.values).all(axis=1))
    # A single period need not be named. Several without names show as duplicates.
    time = (recipe.clock.period,) if recipe.clock.period in rows.keys else ()
    period, periods = rows.codes(time, used)
    slot = _slots(rows, used, period, table.members, recipe.count)
    shape = periods, int(slot.max(initial=0)) + 1, recipe.count
    check_size(periods * shape[1] * shape[2], "The forecasts make", "Pass fewer periods at a time.")
    places = (period[:, None] * shape[1] + slot) * recipe.count + variable[used, None]
    given = ~np.isnan(numbers := rows.values[used])
    return numbers[given].astype(np.intp), places[given], shape


def _slots(
    rows: Rows, used: np.ndarray, period: np.ndarray, members: tuple[str, ...], variables: int
) -> np.ndarray:
    """Each value's place among its period's members."""
    if not members:
        return np.arange(rows.values.shape[1])[None]
    # A member's label counts within its period only: hubs number samples afresh each round.
    draw, draws = combine([period, rows.codes(members, used)[0]], used.size)
    if 0 < 2 * used.size <= draws * variables:
        raise ValueError(
            f"The members ({rows.listing(members)}) are not joint: on average, one has "
            f"{used.size / draws:.3g} of the {variables:,} variables. Number them as they were."
        )
    sizes = np.bincount(period[representatives(draw, draws)])
    return (draw - (np.cumsum(sizes) - sizes)[period])[:, None]


def _of_members(weights: np.ndarray) -> np.ndarray:
    most, least = np.fmax.reduce(weights, axis=-1), np.fmin.reduce(weights, axis=-1)
    if (most > least).any():
        raise ValueError(
            "A member's weight differs between the variables of a period. Give the weights only "
            "the dimensions of the periods and the members."
        )
    return np.nan_to_num(most)
