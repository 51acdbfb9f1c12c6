"""Which of the files below a folder are read, and what is said of the others."""

import os
import re
from pathlib import Path

from jaxcal._support import Remark, listing

_FORMATS = "csv|tsv|xlsx|parquet|pq|arrow|feather|nc|nc4|zarr"
_COMPRESSION = r"(\.(gz|gzip|bz2|xz|zst|zstd|snappy|brotli|lz4|lzo))*"
DATA_SUFFIXES = re.compile(rf"{_COMPRESSION}\.({_FORMATS}){_COMPRESSION}$", re.IGNORECASE)
# Hidden files, a spreadsheet's lock files, and what archivers and Spark leave behind.
_LITTER = re.compile(r"\.|~\$|__MACOSX$|_(SUCCESS|metadata|common_metadata)$")
_DOCUMENT = re.compile(r"^(readme|licen[cs]e)|\.(md|ya?ml|html|pdf|png|py|r|rmd)$", re.IGNORECASE)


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
