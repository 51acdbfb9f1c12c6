"""The NetCDF files of a folder as one data set. Each has its own times, members or places."""

from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxcal._labels import canonical, check_size, names
from jaxcal._support import ENCODING_ATTRIBUTES, decoded, first_of, fold, listing, require
from jaxcal.io._folders import dates_and_names

if TYPE_CHECKING:
    import xarray as xr

_Parts = list["xr.Dataset"]


def joined_grids(contents: dict[Path, "xr.Dataset"], folder: Path) -> "xr.Dataset":
    xarray, parts = require("xarray", "io"), list(contents.values())
    total = sum(array.size for data in parts for array in data.data_vars.values())
    check_size(total, f"The files in {folder} have", "Test them in parts.")
    for name in {name for data in parts for name in data.data_vars}:
        units = [data[name].attrs.get("units") for data in parts if name in data]
        if len({canonical(unit) for unit in units if unit}) > 1:
            raise ValueError(
                f"The files in {folder} give {name!r} in the units {listing(set(units) - {None})}. "
                "Convert them to one."
            )
    parts = _with_members([_with_time_dimension(_decoded(data)) for data in parts])
    dates, stems = dates_and_names(list(contents), folder)
    if dates and _overlap(parts) and not any(_named(x, names.ORIGIN_TIMES) for x in parts):
        parts = list(map(_from_start, parts, np.array(dates, "datetime64[ns]")))
    if stems and _overlap(parts):
        parts = _by_file(parts, stems)
    try:
        return xarray.combine_by_coords(
            parts,
            data_vars="minimal",
            coords="different",
            compat="equals",
            join="outer",
            combine_attrs="drop_conflicts",
        )
    except ValueError as error:
        raise ValueError(
            f"The NetCDF files in {folder} do not fit together ({error}). Each must have its own "
            "times, members, places or variables, or its start as a date in its name."
        ) from None


def _named(data: "xr.Dataset", usual: tuple[str, ...]) -> Hashable | None:
    present = {fold(name): name for name in (*data.dims, *data.coords)}
    return present.get(first_of(usual, present) or "")


def _decoded(data: "xr.Dataset") -> "xr.Dataset":
    """Joining files loses the attributes by which each marks its missing values."""
    data = data.copy()
    for name, array in data.data_vars.items():
        attrs = {key: x for key, x in array.attrs.items() if key not in ENCODING_ATTRIBUTES}
        data[name] = array.dims, decoded(array), attrs
    return data


def _with_time_dimension(data: "xr.Dataset") -> "xr.Dataset":
    """A file for each start often has that start as a scalar."""
    time = _named(data, names.TIMES)
    return (
        data.expand_dims(time) if time and time not in data.dims and not data[time].ndim else data
    )


def _with_members(parts: _Parts) -> _Parts:
    """A control run has its number as a scalar, or none. Then it is member 0."""
    member = next(filter(None, (_named(data, names.MEMBERS) for data in parts)), None)
    numbers = [np.ravel(data[member]).tolist() for data in parts if member in data.coords]
    if not numbers or (len(numbers) == len(parts) and all(x == numbers[0] for x in numbers)):
        return parts
    whole = {name for data in parts if member in data.coords for name in data.data_vars}
    is_free = not any(0 in x for x in numbers) and isinstance(numbers[0][0], int | float)

    def expanded(data: "xr.Dataset") -> "xr.Dataset":
        if member in data.dims:
            return data
        if member in data.coords:
            return data if data[member].ndim else data.expand_dims(member)
        return data.expand_dims({member: [0]}) if is_free and {*data.data_vars} <= whole else data

    return list(map(expanded, parts))


def _overlap(parts: _Parts) -> bool:
    """Whether some file has other values than an earlier one, under the same labels."""

    def meet(ours: "xr.Dataset", theirs: "xr.Dataset") -> bool:
        axes = ours.indexes.keys() & theirs.indexes.keys()
        shared = {name for name, x in ours.data_vars.items() if x.ndim} & {*theirs.data_vars}
        if not shared or not all(ours.indexes[x].isin(theirs.indexes[x]).any() for x in axes):
            return False
        first, second = require("xarray", "io").align(ours, theirs, join="inner")
        return not all(first[name].variable.equals(second[name].variable) for name in shared)

    # Names are in order, so a file's rivals come soon after it.
    return any(meet(x, other) for k, x in enumerate(parts[:20]) for other in parts[k + 1 : k + 50])


def _from_start(data: "xr.Dataset", start: np.datetime64) -> "xr.Dataset":
    time = _named(data, names.TIMES)
    if time in data.dims and data[time].dtype.kind == "M":
        leads = data[time].to_numpy() - start
        data = data.drop_vars([time, *filter(None, [_named(data, names.LEADS)])])
        data = data.rename_dims({time: "lead"}).assign_coords(lead=leads)
    return data.expand_dims({names.FILE_DATE: [start]})


def _by_file(parts: _Parts, stems: list[str]) -> _Parts:
    """Along an axis of files, on which the scalars that differ, such as a latitude, are labels."""
    scalars = [{name for name, x in data.coords.items() if not x.ndim} for data in parts]
    varying = [
        name
        for name in set.intersection(*scalars)
        if not all(data[name].variable.equals(parts[0][name].variable) for data in parts)
    ]
    return [
        data.expand_dims({names.FILE: [stem]}).assign_coords(
            {name: data[name].variable.set_dims(names.FILE) for name in varying}
        )
        for data, stem in zip(parts, stems, strict=True)
    ]
