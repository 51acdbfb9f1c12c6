"""Labelled observations beside a forecast that has no labels."""

from typing import Any

import numpy as np

from jaxcal._columns import Key, Table, as_table, raw_key, text_of, time_key, to_array
from jaxcal._labels import _names as names
from jaxcal._labels._layout import Aligned, Layout
from jaxcal._labels._periods import time_column
from jaxcal._labels._xarray import is_xarray
from jaxcal._support import UNNAMED, fold


def label_from_observations(obs: Any, forecast: Any, layout: Layout) -> Aligned:
    """Row t of the observations goes with period t of the forecast, so neither is reordered."""
    if is_xarray(obs):
        values, key, variables = _from_xarray(obs, layout)
    else:
        values, key, variables = _from_table(as_table(obs, "observations"), layout)
        if getattr(obs, "ndim", len(obs.shape)) == 1:
            values = values[:, 0]
            variables = None if obs.name is None else (text_of(obs.name),)
    # Beside (T, J), one column of values is a univariate series.
    if values.shape[1:] == (1,) and getattr(forecast, "ndim", 0) == 2 and forecast.shape[1] > 1:
        values = values[:, 0]
    if key is None:
        return Aligned(values, forecast, None, variables)
    if (np.diff(key.codes) <= 0).any():
        raise ValueError(
            "The observations' times repeat or are out of calendar order, and the forecast has no "
            "labels by which to sort it. Give one row for each period and sort both by time, or "
            "pass the forecast as a data frame or xarray object."
        )
    return Aligned(values, forecast, to_array(key.labels), variables)


def _from_table(table: Table, layout: Layout) -> tuple[np.ndarray, Key | None, Any]:
    time = table.find(layout.time, "--time") if layout.time else time_column(table)
    columns = [name for name in table.columns if name not in (time, UNNAMED)]
    if not columns:
        raise ValueError("The observations have no column of values.")
    key = None if time is None else table.times(time, layout.dates)
    return np.stack(table.numbers(columns), axis=1), key, tuple(map(table.title, columns))


def _from_xarray(obs: Any, layout: Layout) -> tuple[np.ndarray, Key | None, Any]:
    if hasattr(obs, "data_vars"):
        obs = obs.to_dataarray(names.VARIABLE).transpose(..., names.VARIABLE)
    if obs.ndim not in (1, 2):
        raise ValueError(
            f"The observations have the dimensions {obs.dims}. Beside a forecast without labels, "
            "they must be (time,) or (time, variable)."
        )
    known = [fold(layout.time)] if layout.time else names.TIMES
    timed = [dim for dim in obs.dims if fold(dim) in known or obs[dim].dtype.kind == "M"]
    obs = obs.transpose(*timed[:1], ...)
    time, *others = obs.dims
    key = None
    if time in obs.coords:
        where = f"Dimension {time!r} of the observations"
        key = time_key(raw_key(obs[time].to_index()), where, layout.dates)
    labelled = others and others[0] in obs.coords
    variables = tuple(map(text_of, obs[others[0]].to_index())) if labelled else None
    return obs.to_numpy(), key, variables
