"""NetCDF files and Zarr stores, opened lazily so that values are loaded after any selection."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcal._labels import canonical, check_size, names
from jaxcal._support import ENCODING_ATTRIBUTES, decoded, first_of, fold, listing, require
from jaxcal.io._arviz import DRAWS, OUTCOMES

if TYPE_CHECKING:
    import xarray as xr


def read_netcdf(path: Path) -> "xr.Dataset | InferenceGroups":
    """A Dataset or, for a file that ArviZ saved, a dictionary of its groups."""
    xarray, netcdf = require("xarray", "io"), require("netCDF4", "io")
    # An absolute path, since the library would take some relative ones for addresses.
    name = str(path.resolve())
    with netcdf.Dataset(name) as file:
        if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
            _check_whole(name)
        groups = set(file.groups)
        # Coordinates are loaded on opening.
        labels = sum(len(dim) for key, dim in file.dimensions.items() if key in file.variables)
    check_size(labels, f"The coordinates of {path} have", "Save a part of it.")

    def load(group: str | None) -> "xr.Dataset":
        # Whether a lead in "days" becomes a duration depends on xarray's version; keep the number.
        return xarray.open_dataset(name, engine="netcdf4", group=group, decode_timedelta=False)

    if groups & set(DRAWS):
        return InferenceGroups({name: load(name) for name in groups & {*DRAWS, *OUTCOMES}})
    return load(None)


def read_zarr(path: Path) -> "xr.Dataset":
    xarray, _ = require("xarray", "io"), require("zarr", "io")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*onsolidated")  # Only about the speed of opening.
        return xarray.open_dataset(path.resolve(), engine="zarr", decode_timedelta=False)


def _check_whole(name: str) -> None:
    """The C library reads the missing end of a classic file as zeros. SciPy's reader raises."""
    from scipy.io import netcdf_file

    with open(name, "rb") as stream:
        netcdf_file(stream, mmap=True).close()


class InferenceGroups(dict):
    """The groups of an ArviZ file, as `from_arviz` takes them."""


def concatenate(datasets: list["xr.Dataset"], folder: Path) -> "xr.Dataset":
    xarray = require("xarray", "io")
    total = sum(array.size for data in datasets for array in data.data_vars.values())
    check_size(total, f"The files in {folder} have", "Test them in parts.")
    for name in {name for data in datasets for name in data.data_vars}:
        units = [data[name].attrs.get("units") for data in datasets if name in data]
        if len({canonical(unit) for unit in units if unit}) > 1:
            raise ValueError(
                f"The files in {folder} give {name!r} in the units {listing(set(units) - {None})}. "
                "Convert them to one."
            )
    try:
        return xarray.combine_by_coords(
            [_with_time_dimension(_decoded(data)) for data in datasets],
            data_vars="minimal",
            coords="different",
            compat="equals",
            join="outer",
            combine_attrs="drop_conflicts",
        )
    except ValueError as error:
        raise ValueError(
            f"The NetCDF files in {folder} do not fit together ({error}). Each must have its own "
            "times, members or variables."
        ) from None


def _decoded(data: "xr.Dataset") -> "xr.Dataset":
    """Joining files loses the attributes by which each marks its missing values."""
    data = data.copy()
    for name, array in data.data_vars.items():
        attrs = {key: x for key, x in array.attrs.items() if key not in ENCODING_ATTRIBUTES}
        data[name] = array.dims, decoded(array), attrs
    return data


def _with_time_dimension(data: "xr.Dataset") -> "xr.Dataset":
    """A file for each start often has that start as a scalar."""
    coords = {fold(name): name for name in data.coords}
    time = first_of(names.TIMES, coords)
    return data.expand_dims(coords[time]) if time and not data[coords[time]].ndim else data
