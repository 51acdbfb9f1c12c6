"""Labelled observations beside a forecast that has no labels."""

import functools
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcal._columns import Key, holds_dates, raw_key, text_of, time_key, to_array
from jaxcal._labels import _names as names
from jaxcal._labels._dialects import hinted
from jaxcal._labels._infer import is_row_counter, time_column
from jaxcal._labels._layout import Aligned, Layout
from jaxcal._labels._sources import Source, as_source
from jaxcal._support import UNNAMED, Axis, Event, decoded, fold

if TYPE_CHECKING:
    import xarray as xr


def label_from_observations(obs: Any, forecast: Any, layout: Layout) -> Aligned:
    """Row t of the observations goes with period t of the forecast, so neither is reordered."""
    layout._allow("A forecast without labels", "time", "dates", "obs_value", "ignore")
    extras: dict[str, Any] = {}
    if hasattr(obs, "coords"):
        values, key, variables, extras = _from_xarray(obs, layout)
    else:
        table = hinted(as_source(obs, "observations"))
        values, key, variables = _from_table(table, layout)
        extras = {"_columns": functools.partial(_column, table)}
        if getattr(obs, "ndim", len(obs.shape)) == 1:
            values = values[:, 0]
            variables = None if obs.name is None else (text_of(obs.name),)
    # Beside (T, J), one column of values is a univariate series.
    if values.shape[1:] == (1,) and getattr(forecast, "ndim", 0) == 2 and forecast.shape[1] > 1:
        values = values[:, 0]
    if key is None:
        return Aligned(values, forecast, None, variables, **extras)
    if (np.diff(key.codes) <= 0).any():
        raise ValueError(
            "The observations' times repeat or are out of calendar order, and the forecast has no "
            "labels by which to sort it. Give one row for each period and sort both by time, or "
            "pass the forecast as a data frame or xarray object."
        )
    return Aligned(values, forecast, to_array(key.labels), variables, **extras)


def _from_table(table: Source, layout: Layout) -> tuple[np.ndarray, Key | None, tuple[str, ...]]:
    table = table.without(table.find(given, "ignore") for given in layout.ignore)
    time = table.find(layout.time, "time") if layout.time else time_column(table, layout.dates)
    counters = [name for name in names.ROW_NAMES if name in table and is_row_counter(table, name)]
    columns = [name for name in table.columns if name not in (time, UNNAMED, *counters)]
    if layout.obs_value:
        columns = [table.find(layout.obs_value, "obs_value")]
    if not columns:
        raise ValueError("The observations have no column of values.")
    key = None if time is None else table.times(time, layout.dates)
    return np.stack(table.numbers(columns), axis=1), key, tuple(map(table.title, columns))


def _column(table: Source, given: str, each: str) -> np.ndarray | None:
    name = table.get(given)
    return table.columns[name].to_numpy() if name and each == "period" else None


def _coordinate(obs: "xr.DataArray", given: str, each: str) -> np.ndarray | None:
    spellings = names.synonyms_of(given) or (fold(given),)
    name = next((name for name in obs.coords if fold(name) in spellings), None)
    time, *others = obs.dims
    part = obs.isel(dict.fromkeys(others if each == "period" else [time], 0))
    if name is None or not set(obs[name].dims) <= set(part.dims):
        return None
    return obs[name].broadcast_like(part).transpose(*part.dims).to_numpy().ravel()


def _from_xarray(
    obs: Any, layout: Layout
) -> tuple[np.ndarray, Key | None, tuple[str, ...] | None, dict[str, Any]]:
    if hasattr(obs, "data_vars"):
        kept = [layout.obs_value] if layout.obs_value else obs.data_vars.keys() - layout.ignore
        values = {n: x.copy(data=decoded(x)) for n, x in obs.data_vars.items() if n in kept}
        obs = type(obs)(values).to_dataarray(names.VARIABLE).transpose(..., names.VARIABLE)
    else:
        obs = obs.copy(data=decoded(obs))
    if not obs.ndim:
        raise ValueError("The observations have no dimension. Give them one for the periods.")
    known = [fold(layout.time)] if layout.time else names.TIMES
    timed = [dim for dim in obs.dims if fold(dim) in known or holds_dates(obs[dim].to_series())]
    obs = obs.transpose(*timed[:1], ...)
    time, *others = obs.dims
    key = None
    if time in obs.coords:
        where = f"Dimension {time!r} of the observations"
        key = time_key(raw_key(obs[time].to_index()), where, layout.dates)
    indexes = {str(dim): obs.get_index(dim) for dim in others}
    axes = [Axis(dim, x.to_numpy(), tuple(map(text_of, x))) for dim, x in indexes.items()]
    variables = axes[0].text if len(axes) == 1 and others[0] in obs.coords else None
    if len(axes) > 1:
        parts = ([f"{axis.name}={text}" for text in axis.text] for axis in axes)
        variables = tuple(map(", ".join, itertools.product(*parts)))
    extras = {
        "_columns": functools.partial(_coordinate, obs),
        "_event": Event.of(axes) if axes else None,
    }
    return obs.to_numpy(), key, variables, extras
