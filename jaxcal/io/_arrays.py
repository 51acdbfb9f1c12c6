"""NPY and NPZ files. They need no extra, are mapped where possible, and are never unpickled."""

import math
import struct
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.lib import format as npy

from jaxcal._labels import Aligned, Layout, Remarks, check_size, is_labelled, names, to_arrays
from jaxcal._support import fold, layout_option, listing, require, sort_as_text, without_codes

if TYPE_CHECKING:
    import xarray as xr

_FORECASTS = ("forecast", "forecasts", "members", "samples", "ensemble")
_OBSERVATIONS = ("obs", "observations", "observed", "y")
_TIMES = ("times", "time")
_VARIABLES = ("variable_names", "variables")


def _header(stream: IO[bytes], path: Path) -> tuple[tuple[int, ...], bool, np.dtype]:
    major, _ = npy.read_magic(stream)
    read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, fortran, dtype = read(stream)
    if dtype.hasobject:
        raise ValueError(
            f"{path} holds Python objects, and loading those could run code. Save arrays of "
            "numbers, and labels as text with .astype(str)."
        )
    return shape, fortran, dtype


def _mapped(path: Path, start: int) -> np.ndarray:
    with path.open("rb") as file:
        file.seek(start)
        shape, fortran, dtype = _header(file, path)
        offset = file.tell()
    size = math.prod(shape) * dtype.itemsize
    if offset + size > path.stat().st_size:
        raise ValueError(f"{path} is cut short: it should hold an array of shape {shape}.")
    if size == 0:
        return np.empty(shape, dtype)
    return np.memmap(path, dtype, "r", offset, shape, "F" if fortran else "C")


def read_npy(path: Path) -> np.ndarray:
    return _mapped(path, 0)


def read_npz(path: Path) -> dict[str, np.ndarray]:
    arrays = {}
    with zipfile.ZipFile(path) as archive, path.open("rb") as file:
        for entry in archive.infolist():
            name = entry.filename.removesuffix(".npy")
            if entry.compress_type == zipfile.ZIP_STORED:
                # An entry's data follow 30 bytes of header, its name and an extra field.
                file.seek(entry.header_offset + 26)
                skipped = 30 + sum(struct.unpack("<HH", file.read(4)))
                arrays[name] = _mapped(path, entry.header_offset + skipped)
                continue
            with archive.open(entry) as stream:
                shape, _, dtype = _header(stream, path)
                count = math.prod(shape) * max(1, dtype.itemsize // 8)
                check_size(count, f"{path} unpacks to", "Save it without compression.")
                stream.seek(0)
                arrays[name] = npy.read_array(stream, allow_pickle=False)
    return arrays


def is_array_data(data: object) -> bool:
    return isinstance(data, np.ndarray | dict)


def _named(arrays: object, wanted: tuple[str, ...]) -> np.ndarray | None:
    found = {fold(name): a for name, a in arrays.items()} if isinstance(arrays, Mapping) else {}
    return next((found[fold(name)] for name in wanted if fold(name) in found), None)


def _values(
    data: np.ndarray | Mapping[str, np.ndarray],
    given: tuple[str, ...],
    usual: tuple[str, ...],
    option: str,
) -> np.ndarray:
    if not isinstance(data, Mapping):
        return data
    found = _named(data, given or usual)
    others = [a for name, a in data.items() if fold(name) not in (*_TIMES, *_VARIABLES)]
    if found is None and (given or len(others) != 1):
        raise ValueError(
            f"The NPZ file has the arrays {listing(data)}, and no {(given or usual)[0]!r}. Name "
            f"the right one with {layout_option(**{option: ...})}."
        )
    return others[0] if found is None else found


def _align(obs: Any, forecast: Any, layout: Layout, member_axis: int) -> tuple[Aligned, int]:
    """The arrays, and the axis that now holds the members.

    Arrays go by position, unless NPZ files bring `times` or `variable_names` that differ.
    """
    layout._allow("An array", "value", "obs_value", "dates")
    if len(layout.value) > 1:
        raise ValueError(
            f"{layout_option(value=...)} must name one array, which holds all variables."
        )
    if obs is None and not (isinstance(forecast, Mapping) and len(forecast) > 1):
        raise ValueError("The observations are missing. Give them too.")
    obs = forecast if obs is None else obs
    members = _values(forecast, tuple(layout.value), _FORECASTS, "value")
    if is_labelled(obs):
        return to_arrays(obs, members, replace(layout, value=())), member_axis
    chosen = (layout.obs_value,) if layout.obs_value else ()
    values = _values(obs, chosen, _OBSERVATIONS, "obs_value")
    times = [_named(data, _TIMES) for data in (obs, forecast)]
    variables = [_named(data, _VARIABLES) for data in (obs, forecast)]
    if _agree(times) and _agree(variables) and all(map(_in_order, times)):
        time, labels = _either(times), _either(variables)
        titles = None if labels is None else tuple(map(str, np.atleast_1d(labels).astype(str)))
        return Aligned(values, members, time, titles), member_axis
    if member_axis != -2:
        members = np.moveaxis(members, member_axis, 1)
    aligned = to_arrays(
        _with_labels(values, ("time", "variable"), times, variables),
        _with_labels(members, ("time", "member", "variable"), times[::-1], variables[::-1]),
        Layout(dates=layout.dates),
    )
    return aligned, -2


def align_arrays(obs: Any, forecast: Any, layout: Layout, member_axis: int) -> tuple[Aligned, int]:
    """As `_align`, with fill codes made NaN, and a note of the arrays that have no part."""
    aligned, member_axis = _align(obs, forecast, layout, member_axis)
    known = (*_FORECASTS, *_OBSERVATIONS, *_TIMES, *_VARIABLES, *layout.value, layout.obs_value)
    unused = [
        name
        for data in (forecast, obs)
        if isinstance(data, Mapping) and len(set(map(fold, data)) - {*_TIMES, *_VARIABLES}) > 1
        for name in data
        if fold(name) not in map(fold, known)
    ]
    remarks = Remarks()
    if unused:
        remarks.note(f"Not used: the arrays {listing(unused)}.", "unused_arrays")
    if weights := [name for name in unused if names.LIKE_WEIGHT.search(fold(name))]:
        remarks.warn(
            f"The array {weights[0]!r} is not used: all members and variables count alike.",
            "unused_weights",
        )
    obs, members = (without_codes(x, layout.fill_value) for x in (aligned.obs, aligned.forecast))
    return remarks.on(replace(aligned, obs=obs, forecast=members)), member_axis


def _either(pair: list[np.ndarray | None]) -> np.ndarray | None:
    return pair[1] if pair[0] is None else pair[0]


def _agree(pair: list[np.ndarray | None]) -> bool:
    return pair[0] is None or pair[1] is None or np.array_equal(pair[0], pair[1])


def _in_order(times: np.ndarray | None) -> bool:
    if times is None:
        return True
    if times.dtype.kind in "SU" and not sort_as_text(times.astype(str).ravel().tolist()):
        return False
    return times.ndim == 1 and bool((times[1:] > times[:-1]).all())


def _with_labels(
    array: np.ndarray,
    dims: tuple[str, ...],
    times: list[np.ndarray | None],
    variables: list[np.ndarray | None],
) -> "xr.DataArray":
    labels = {"time": _either(times), "variable": _either(variables)}
    dims = dims[: array.ndim]
    coords = {dim: np.asarray(v) for dim, v in labels.items() if v is not None and dim in dims}
    return require("xarray", "io").DataArray(array, dims=dims, coords=coords)
