"""NetCDF files and Zarr stores, opened lazily so that values are loaded after any selection."""

import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcal._labels import check_size
from jaxcal._support import require
from jaxcal.io._arviz import DRAWS, OUTCOMES
from jaxcal.io._folders import is_zarr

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


def read_zarr(path: Path) -> "xr.Dataset | InferenceGroups":
    xarray, _ = require("xarray", "io"), require("zarr", "io")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*onsolidated")  # Only about the speed of opening.
        load = partial(xarray.open_dataset, path.resolve(), engine="zarr", decode_timedelta=False)
        groups = [name for name in (*DRAWS, *OUTCOMES) if is_zarr(path / name)]
        if set(groups) & set(DRAWS) and not load().data_vars:
            return InferenceGroups({name: load(group=name) for name in groups})
        return load()


def _check_whole(name: str) -> None:
    """The C library reads the missing end of a classic file as zeros. SciPy's reader raises."""
    from scipy.io import netcdf_file

    with open(name, "rb") as stream:
        netcdf_file(stream, mmap=True).close()


class InferenceGroups(dict):
    """The groups of an ArviZ file, as `from_arviz` takes them."""
