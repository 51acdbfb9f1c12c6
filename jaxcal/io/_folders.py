"""Which of the files below a folder are read, and what is said of the others."""

import contextlib
import datetime
import os
import re
from collections.abc import Sequence
from pathlib import Path

from jaxcal._support import Remark, listing

_FORMATS = "csv|tsv|xlsx|parquet|pq|arrow|feather|nc|nc4|zarr"
_COMPRESSION = r"(\.(gz|gzip|bz2|xz|zst|zstd|snappy|brotli|lz4|lzo))*"
DATA_SUFFIXES = re.compile(rf"{_COMPRESSION}\.({_FORMATS}){_COMPRESSION}$", re.IGNORECASE)
# Hidden files, a spreadsheet's lock files, and what archivers and Spark leave behind.
_LITTER = re.compile(r"\.|~\$|__MACOSX$|_(SUCCESS|metadata|common_metadata)$")
_DOCUMENT = re.compile(r"^(readme|licen[cs]e)|\.(md|ya?ml|html|pdf|png|py|r|rmd)$", re.IGNORECASE)
_DATE = re.compile(
    r"(?<!\d)(\d{4})([-_.]?)(\d\d)\2(\d\d)(?:[-_T]?(\d\d)(?:[-:]?(\d\d))?(?:00)?(?!\d))?(?!\d)"
)


def _date_in(text: str) -> datetime.datetime | None:
    """The first, as in 20220101, 2022-01-01 or 2022010112."""
    for match in _DATE.finditer(text):
        year, _, month, day, hour, minute = match.groups("0")
        for clock in ((int(hour), int(minute)), (0, 0)):
            with contextlib.suppress(ValueError):
                if 1800 < int(year) < 2200:
                    return datetime.datetime(int(year), int(month), int(day), *clock)
    return None


def dates_and_names(
    files: Sequence[Path], folder: Path
) -> tuple[list[datetime.datetime] | None, list[str] | None]:
    """What tells the files apart: the dates in their paths, the rest of those, or both."""
    paths = [DATA_SUFFIXES.sub("", file.relative_to(folder).as_posix()) for file in files]
    dates = [date for path in paths if (date := _date_in(path))]
    if len(dates) < len(paths) or len(set(dates)) == 1:
        return None, paths
    rest = [_DATE.sub("", path).strip("-_./ ") for path in paths]
    return dates, rest if len(set(dates)) < len(dates) else None


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", "zarr.json"))


def list_folder(folder: Path, other: Path | None) -> tuple[list[Path], list[Path]]:
    """The files to read and those passed over. `other` is neither: it is the other input."""
    seen = {folder.resolve(), *([other.resolve()] if other else [])}
    files: list[Path] = []
    skipped: list[Path] = []

    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        stores = [name for name in folders if is_zarr(Path(parent, name))]
        entered = []
        for name in sorted((*folders, *names)):
            path = Path(parent, name)
            if _LITTER.match(name) or path.resolve() in seen:
                continue
            seen.add(path.resolve())
            if name.startswith("_"):
                skipped.append(path)
            elif name in folders and name not in stores:
                entered.append(name)
            else:
                is_data = name in stores or (DATA_SUFFIXES.search(name) and path.is_file())
                (files if is_data else skipped).append(path)
        folders[:] = entered
    if not files:
        found = f" It holds {listing(path.name for path in skipped)}." if skipped else ""
        raise ValueError(
            f"The folder {folder} has no file that ends in .{_FORMATS.replace('|', ', .')}.{found}"
        )
    return sorted(files), sorted(skipped)


def remarks_on(skipped: list[Path], folder: Path) -> dict[str, list[Remark]]:
    """Attributes by which the files passed over reach a result's notes and warnings."""
    names = [str(path.relative_to(folder)) for path in skipped]
    odd = [
        name for name, path in zip(names, skipped, strict=True) if not _DOCUMENT.search(path.name)
    ]
    warning = (
        f"The folder {folder.name} holds files that were not read: {listing(odd)}. If they hold "
        "data, save them as CSV, Parquet, Arrow, xlsx or NetCDF, under names without a leading "
        "underscore. If not, move them out."
    )
    note = f"Not read, in the folder {folder.name}: {listing(names)}."
    return {
        "jaxcal_notes": [Remark(note, "files_not_read")],
        "jaxcal_warnings": [Remark(warning, "files_not_read")] if odd else [],
    }
