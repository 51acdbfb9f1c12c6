"""Reading a file or a folder, whatever its format."""

import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxcal._support import doubt, progress_bar, require, warn_caller
from jaxcal.io import _netcdf
from jaxcal.io._arrays import read_npy, read_npz
from jaxcal.io._folders import is_zarr, list_folder, remarks_on
from jaxcal.io._joined_grids import joined_grids
from jaxcal.io._limits import MAX_CELLS, refuse_above
from jaxcal.io._text import read_text
from jaxcal.io._workbook import read_workbook

_SIGNATURES = {
    b"PAR1": "Parquet",
    b"ARROW1": "Arrow",
    b"\xff\xff\xff\xff": "Arrow",
    b"\x93NUMPY": "NPY",
    b"PK\x03\x04": "zip",
    b"CDF\x01": "NetCDF",
    b"CDF\x02": "NetCDF",
    b"CDF\x05": "NetCDF",
    b"\x89HDF": "NetCDF",
    b"\xd0\xcf\x11\xe0": "xls",
}
_GRIDS = {"NetCDF", "Zarr"}
_DECIMALS = {None: None, "point": ".", "comma": ","}


def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Any:
    """Read a file, or all tables or NetCDF files below a folder, for `align` or a test.

    The format is told by the contents. Text and xlsx give a data frame of text, so that labels
    such as "01" survive; numbers and dates are converted when the columns' parts are known.

    A text file may have 4 GB, 100,000 columns and 64 MB in a line; a workbook 1 GB and 100 million
    cells; a folder 2 billion cells. Input past a limit is refused before its array is allocated.
    NPY and uncompressed NPZ files are memory-mapped and have no limit. Nothing is unpickled.

    Args:
        path: A CSV, TSV, Parquet, Arrow, xlsx, NetCDF, NPY or NPZ file, a Zarr store, or a folder.
        encoding: Of text without a byte-order mark. By default UTF-8 or, failing that and with a
            warning, Windows-1252.
        separator: Between fields. By default it is detected.
        decimal: `"point"` or `"comma"`. By default it is detected, and doubt is an error.
        sheet: The sheet of a workbook that has several.

    Returns:
        A pandas data frame, an xarray Dataset, a memory-mapped array (NPY) or a dictionary of
        arrays (NPZ).
    """
    return read_except(Path(path), None, encoding, separator, decimal, sheet)


def read_except(
    path: Path,
    other: Path | None,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
    sheet: str | None,
    progress: bool = True,
) -> Any:
    """`read`, but a folder's contents leave out `other`, as the observations may lie in it."""
    if decimal not in _DECIMALS:
        raise ValueError(f"decimal is {decimal!r}. Use 'point' or 'comma'.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    is_folder = path.is_dir() and not is_zarr(path)
    files, skipped = list_folder(path, other) if is_folder else ([path], [])
    formats = {file: _format(file) for file in files}
    kinds = set(formats.values())
    if kinds - {"NPY", "NPZ"}:
        require("pandas", "io")
        from jaxcal._columns import POINT_IN_DOUBT
        from jaxcal.io import _tables
    if kinds & _GRIDS and kinds - _GRIDS:
        raise ValueError(f"{path} has both NetCDF files and tables. Keep one kind in the folder.")
    cells = 0
    for file in (file for file in files if formats[file] == "Parquet"):
        with _reading(file, "Parquet"):
            cells += _tables.parquet_cells(file)
    refuse_above(cells, MAX_CELLS, path, "cells")

    contents = {}
    with progress_bar(len(files), "files", show=progress and len(files) > 1) as bar:
        for file, kind in formats.items():
            with _reading(file, kind):
                contents[file] = _read_file(file, kind, encoding, separator, sheet)
            if kind in ("text", "xlsx", "Arrow"):
                cells += contents[file].size
                refuse_above(cells, MAX_CELLS, path, "or more cells")
            bar.update()
    if kinds & {"NPY", "NPZ", *_GRIDS}:
        data = contents[files[0]] if len(files) == 1 else joined_grids(contents, path)
    else:
        attrs = [frame.attrs for frame in contents.values()]
        data = _tables.from_folder(contents, path) if is_folder else contents[path]
        attrs.append(data.attrs)
        in_doubt = POINT_IN_DOUBT if any(x.get("semicolons") for x in attrs) else None
        data.attrs = {"decimal": _DECIMALS[decimal] or in_doubt}
        if dialect := next((x["dialect"] for x in attrs if x.get("dialect")), None):
            data.attrs["dialect"] = dialect
    if skipped and hasattr(data, "attrs"):
        data.attrs |= remarks_on(skipped, path)
        warn_caller(doubt(text, text.code) for text in data.attrs["jaxcal_warnings"])
    return data


def _format(path: Path) -> str:
    if path.is_dir():
        return "Zarr"
    if not path.is_file():  # A pipe can be read only once.
        return "text"
    with path.open("rb") as file:
        head = file.read(128)
    kind = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), "text")
    if kind == "text" and re.search(rb"(?s)^(.*\n)?GRIB...[\x01\x02]", head):
        raise ValueError(
            f"{path} is a GRIB file. Install cfgrib, and open it with "
            "xarray.open_dataset(path, engine='cfgrib'): jaxcal takes that data set, or the "
            "NetCDF file that its .to_netcdf() writes."
        )
    if kind == "xls":
        raise ValueError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if kind != "zip":
        return kind
    with _reading(path, "xlsx or NPZ"), zipfile.ZipFile(path) as archive:
        entries = archive.namelist()
    if all(name.endswith(".npy") for name in entries):
        return "NPZ"
    if any(name.startswith("xl/") for name in entries):
        return "xlsx"
    raise ValueError(f"{path} is an archive, but no xlsx or NPZ file. Unpack it, or save as CSV.")


def _read_file(
    path: Path, kind: str, encoding: str | None, separator: str | None, sheet: str | None
) -> Any:
    if kind in ("NPY", "NPZ"):
        return read_npy(path) if kind == "NPY" else read_npz(path)
    if kind in _GRIDS:
        return _netcdf.read_netcdf(path) if kind == "NetCDF" else _netcdf.read_zarr(path)
    from jaxcal.io import _tables

    if kind in ("Parquet", "Arrow"):
        return _tables.read_parquet(path) if kind == "Parquet" else _tables.read_arrow(path)
    frame = read_workbook(path, sheet) if kind == "xlsx" else read_text(path, encoding, separator)
    return _tables.without_empty(frame, path)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Name the file in whatever a library raises, since damage shows as almost any exception."""
    try:
        yield
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:
        if type(error) is ValueError and str(path) in str(error):
            raise
        if kind == "text":  # No library guesses here, so anything else is a fault of ours.
            raise
        raise ValueError(
            f"{path} cannot be read as {kind}: {error or type(error).__name__}. If it is damaged "
            "or cut short, save or copy it again."
        ) from error
