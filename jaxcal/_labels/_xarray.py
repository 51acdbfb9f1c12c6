"""Forecasts and observations from xarray objects."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcal._columns import Key, Table, folded, label_key
from jaxcal._labels import _names as names
from jaxcal._labels._forecasts import Forecasts, member_keys, stack
from jaxcal._labels._layout import Layout, check_size
from jaxcal._labels._periods import time_column
from jaxcal._labels._select import selected
from jaxcal._support import fold, listing

# Standard names of the CF conventions.
_PARTS = {"forecast_reference_time": "time", "realization": "member", "forecast_period": "lead"}
_SELECT_LESS = "Take a part of it with --select or --value."


def is_xarray(data: object) -> bool:
    return hasattr(data, "dims") and hasattr(data, "coords")


def as_dataset(data: Any) -> Any:
    """A DataArray's name is often left over from a computation, so it does not count."""
    return data if hasattr(data, "data_vars") else data.to_dataset(name="value")


def check_coordinates(obs: Any, forecast: Any) -> None:
    """A dimension without labels can only go with an unlabelled one of its length."""
    for dim in set(obs.dims) & set(forecast.dims):
        labelled = (dim in obs.coords, dim in forecast.coords)
        if labelled[0] != labelled[1] or (
            not any(labelled) and obs.sizes[dim] != forecast.sizes[dim]
        ):
            raise ValueError(
                f"Dimension {dim!r} has length {forecast.sizes[dim]} in the forecasts and "
                f"{obs.sizes[dim]} in the observations, and lacks labels in at least one. Give it "
                "a coordinate in both, with assign_coords."
            )


def unlike_units(obs: Any, forecast: Any) -> list[str]:
    """Notes, not errors, since one unit has many spellings."""
    theirs = {fold(name): array.attrs.get("units") for name, array in obs.data_vars.items()}
    notes = []
    for name, array in forecast.data_vars.items():
        ours, other = array.attrs.get("units"), theirs.get(fold(name))
        if ours is not None and other is not None and fold(ours) != fold(other):
            notes.append(
                f"The unit of {name} is {ours!r} in the forecasts and {other!r} in the "
                "observations. Nothing was converted."
            )
    return notes


def _coordinates(data: Any, source: str) -> tuple[Table, dict[str, Any]]:
    """A table of flat coordinates, of unequal lengths, and the coordinates by the same names."""
    # Other coordinates only describe the dimensions, unless they can say what an outcome is of.
    telling = (*names.TIMES, *names.KEYS)
    arrays = [data[dim] for dim in data.dims] + [
        array
        for name, array in data.coords.items()
        if name not in data.dims
        and (fold(name) in telling or array.attrs.get("standard_name") in _PARTS)
    ]
    found = dict(zip(folded((str(a.name) for a in arrays), source), arrays, strict=True))
    columns = {n: pd.Series(a.to_numpy().ravel(), name=str(a.name)) for n, a in found.items()}
    parts = {
        _PARTS[array.attrs["standard_name"]]: name
        for name, array in found.items()
        if array.attrs.get("standard_name") in _PARTS and (array.ndim or name not in names.MEMBERS)
    }
    if "time" in parts:
        parts["origin"] = parts["time"]
        if not found[parts["time"]].ndim:
            del parts["time"]
    units = {name: str(a.attrs["units"]) for name, a in found.items() if "units" in a.attrs}
    return Table(source, columns, parts=parts, units=units), found


def _spread(codes: np.ndarray, array: Any, sizes: dict[Any, int]) -> np.ndarray:
    """A coordinate's entry for every point of a grid."""
    order = [array.dims.index(dim) for dim in sizes if dim in array.dims]
    shape = [size if dim in array.dims else 1 for dim, size in sizes.items()]
    grid = codes.reshape(array.shape).transpose(order).reshape(shape)
    return np.broadcast_to(grid, tuple(sizes.values())).ravel()


def _select(data: Any, source: str, select: dict[str, Any], dates: str | None) -> Any:
    """Selecting before the values are loaded lets a part of a huge file be tested."""
    for given in list(select):
        table, arrays = _coordinates(data, source)
        name = table.get(given)
        if name and arrays[name].ndim == 1:
            key = label_key(table.columns[name])
            keep = selected(key, select.pop(given), table.where(name), dates)
            data = data.isel({arrays[name].dims[0]: np.flatnonzero(keep)})
    return data


def _variables(data: Any, wanted: list[Any], source: str, option: str) -> Any:
    if not wanted:
        raise ValueError(
            f"The {source} have the data variables {listing(data.data_vars)}. "
            f"Name the right one with {option}."
        )
    if len({frozenset(data[name].dims) for name in wanted}) > 1:
        raise ValueError(
            f"The data variables {listing(wanted)} of the {source} have different "
            f"dimensions. Choose among them with {option}."
        )
    for name in wanted:
        if data[name].dtype.kind not in "iufb" or not data[name].size:
            raise ValueError(f"The data variable {name!r} of the {source} holds no real numbers.")
    check_size(sum(data[name].size for name in wanted), f"The {source} have", _SELECT_LESS)
    return data[wanted]


def _named(data: Any, given: str, option: str) -> Any:
    found = [name for name in data.data_vars if fold(name) == fold(given)]
    if given not in data.data_vars and len(found) != 1:
        raise ValueError(
            f"The option {option} names {given!r}, but the data variables are "
            f"{listing(data.data_vars)}."
        )
    return given if given in data.data_vars else found[0]


def observed_table(data: Any, wanted: set[str], select: dict[str, Any], layout: Layout) -> Table:
    """The observations as a wide table. `wanted` has the folded names of forecast variables."""
    source = "observations"
    data = _select(data, source, select, layout.dates)
    if layout.obs_value:
        chosen = [_named(data, layout.obs_value, "--obs-value")]
    else:
        chosen = [name for name in data.data_vars if fold(name) in wanted]
        chosen = chosen or [n for n in data.data_vars if fold(n) in names.OBSERVED_VALUES]
        chosen = chosen or (list(data.data_vars) if len(data.data_vars) == 1 else [])
    data = _variables(data, chosen, source, "--obs-value")
    table, arrays = _coordinates(data, source)
    sizes = dict(data[chosen[0]].sizes)
    columns = {}
    for name, array in arrays.items():
        key = label_key(table.columns[name], sort=False)
        missing = np.asarray(key.labels.isna())
        codes = np.where(missing, -1, np.cumsum(~missing) - 1)[key.codes]
        labels = key.labels[~missing]
        if array.dtype == object and array.size and hasattr(array.values.flat[0], "calendar"):
            codes, labels = pd.factorize(table.columns[name])
        column = pd.Categorical.from_codes(_spread(codes, array, sizes), labels)
        columns[name] = pd.Series(column, name=str(array.name))
    for name, title in zip(folded(map(str, chosen), source), chosen, strict=True):
        values = data[title].transpose(*sizes).to_numpy().ravel()
        columns[name] = pd.Series(values, name=str(title))
    time = time_column(table) if "time" not in table.parts else None
    return replace(table, columns=columns, parts=table.parts | ({"time": time} if time else {}))


def from_dataset(
    data: Any, observed: set[str], select: dict[str, Any], layout: Layout
) -> Forecasts:
    """`observed` has the folded names of all that the observations may hold values of."""
    source = "forecasts"
    data = _select(data, source, select, layout.dates)
    table, arrays = _coordinates(data, source)
    dims = table.without(name for name, array in arrays.items() if array.name not in data.dims)
    members = member_keys(dims, layout)
    if not members or any(name not in dims for name in members):
        raise ValueError(
            f"The forecasts have the dimensions {dims.listing()}. Name the one that numbers the "
            "members with --member, or rename it to 'member'."
        )
    member_dims = [arrays[name].name for name in members]
    ensembles = [name for name in data.data_vars if set(member_dims) <= set(data[name].dims)]
    ignored = set(map(fold, layout.ignore))
    ensembles = [name for name in ensembles if fold(name) not in ignored]
    chosen = [_named(data, given, "--value") for given in layout.value]
    chosen = chosen or [name for name in ensembles if fold(name) in observed]
    chosen = chosen or (ensembles if len(ensembles) == 1 else [])
    left_out = [] if layout.value else [name for name in ensembles if name not in chosen]
    data = _variables(data, [name for name in chosen if name in ensembles], source, "--value")

    table, arrays = _coordinates(data, source)
    table = table.without(
        name
        for name, array in arrays.items()
        if set(array.dims) & set(member_dims) or (name in ignored and array.name not in data.dims)
    )
    if layout.time:
        time = table.find(layout.time, "--time")
    elif found := time_column(table.without(n for n in table.columns if arrays[n].ndim != 1)):
        time = found
    else:
        raise ValueError(
            f"The forecasts have the dimensions {dims.listing()}. Name the one that holds the "
            "periods with --time, or rename it to 'time'."
        )
    sizes = {dim: n for dim, n in data[chosen[0]].sizes.items() if dim not in member_dims}
    keys: dict[str, Key] = {}
    for name, column in table.columns.items():
        key = table.times(name, layout.dates) if name == time else label_key(column, sort=False)
        keys[name] = key.with_codes(_spread(key.codes, arrays[name], sizes))
    count = math.prod(sizes.values())
    blocks = {
        str(name): data[name].transpose(*sizes, *member_dims).to_numpy().reshape(count, -1)
        for name in data.data_vars
    }
    keys, values = stack(keys, blocks)
    if values.dtype.kind != "f":
        values = values.astype(np.float64)
    joint = tuple(
        name
        for name in keys
        if name not in arrays
        or (arrays[name].name in sizes and arrays[name].name not in arrays[time].dims)
        if name not in names.SOURCES
    )
    notes = [f"Left out for lack of observations: {listing(left_out)}."] if left_out else []
    title = ", ".join(map(str, member_dims))
    return Forecasts(table, keys, values, time, (), joint, title, notes=tuple(notes))
