"""Parquet and Arrow files, and many tables as one."""

from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import numpy as np
import pandas as pd

from jaxcal._columns import (
    combine,
    counts_rows,
    folded,
    holds_dates,
    is_row_number,
    looks_measured,
    raw_key,
    representatives,
    text_of,
)
from jaxcal._labels import dialects, names
from jaxcal._support import UNNAMED, first_of, fold, is_unnamed, listing, require
from jaxcal.io._folders import DATA_SUFFIXES, dates_and_names

if TYPE_CHECKING:
    import pyarrow as pa


def parquet_cells(path: Path) -> int:
    metadata = require("pyarrow.parquet", "io").read_metadata(path)
    return metadata.num_rows * metadata.num_columns


def read_parquet(path: Path) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "io")
    text = [f.name for f in parquet.read_schema(path) if "string" in str(f.type)[:12]]
    with parquet.ParquetFile(path, read_dictionary=text) as file:
        return _from_arrow(file.read())


def read_arrow(path: Path) -> pd.DataFrame:
    ipc = require("pyarrow.ipc", "io")
    with path.open("rb") as file:
        is_stream = file.peek(6)[:6] != b"ARROW1"
        table = (ipc.open_stream if is_stream else ipc.open_file)(file).read_all()
    return _from_arrow(table, strings_to_categorical=True)


def _from_arrow(table: "pa.Table", **options: bool) -> pd.DataFrame:
    frame = table.to_pandas(date_as_object=False, **options)
    named = [n for n in frame.index.names if n is not None and n not in frame.columns]
    if named:
        return frame.reset_index(named).reset_index(drop=True)
    if frame.index.nlevels == 1 and frame.index.name is None and not is_row_number(frame.index):
        return frame.reset_index(names=UNNAMED)
    return frame.reset_index(drop=True)


def without_empty(frame: pd.DataFrame, path: Path) -> pd.DataFrame:
    """The frame without the empty rows, and the empty untitled columns, of a spreadsheet."""
    empty = np.ones(len(frame), bool)
    keep = []
    for i, title in enumerate(frame.columns):
        column = frame.iloc[:, i]
        untitled = is_unnamed(title)
        if untitled or empty.any():
            blank = np.asarray(column.cat.categories.str.strip() == "")[column.cat.codes]
            if untitled and blank.all():
                continue
            empty &= blank
        keep.append(i)
    if empty.all():
        raise ValueError(f"{path} has no rows below its header.")
    return frame.iloc[~empty, keep].reset_index(drop=True)


def _add_path_labels(frame: pd.DataFrame, path: Path, folder: Path) -> None:
    """Add what the frame's place in a folder says, by key=value folders or its name."""
    present = set(map(fold, frame.columns))
    parts = (part.partition("=") for part in path.relative_to(folder).parts[:-1])
    labels = {name: unquote(label) for name, equals, label in parts if equals}
    for dialect in dialects():
        in_name = dialect.labels_in_name(DATA_SUFFIXES.sub("", path.name), path, present)
        for name, label in in_name.items():
            labels.setdefault(name, label)
    for name, label in labels.items():
        if fold(name) not in present:
            frame[name] = pd.Categorical.from_codes(np.zeros(len(frame), np.int8), [label])


def _name_the_files(
    frame: pd.DataFrame, files: list[Path], of_row: np.ndarray, folder: Path
) -> None:
    """Add the files' names as labels, if only they tell apart rows for one time."""
    columns = {fold(title): column for title, column in frame.items()}
    if len(files) < 2 or any(n in columns for n in (names.FILE, *names.ORIGIN_TIMES)):
        return
    dates, stems = dates_and_names(files, folder)
    timed = [n for n, column in columns.items() if n in names.TIMES or holds_dates(column)]
    if timed:
        keys = [n for n, column in columns.items() if n in timed or not _is_value(n, column)]
        cell, cells = combine([raw_key(columns[name]).codes for name in keys], len(frame))
        first = representatives(cell, cells)[cell]
        again = np.flatnonzero(of_row != of_row[first])
        # Files that merely repeat one another are one table.
        ours, theirs = (
            frame.iloc[x[:10_000]].reset_index(drop=True) for x in (again, first[again])
        )
        if ours.equals(theirs) or (not dates and 3 * len(again) < len(frame)):
            return
    elif not dates or any(name in columns for name in names.LAST_RESORT_TIMES):
        return
    for name, labels in ((names.FILE_DATE, dates), (names.FILE, stems)):
        if labels:
            codes, distinct = pd.factorize(pd.Index(labels))
            frame[name] = pd.Categorical.from_codes(codes[of_row], distinct)
            frame.attrs["dialect"] = "FileNames"


def _is_value(name: str, column: pd.Series) -> bool:
    """Whether a column holds amounts, as far as can be told before the other side is known."""
    if name in (*names.KEYS, *names.MEMBERS, *names.COORDINATES):
        return False
    is_named = name in (*names.FORECAST_VALUES, *names.OUTCOMES) or name[-1:].isdigit()
    return is_named or looks_measured(column)


def from_folder(frames: dict[Path, pd.DataFrame], folder: Path) -> pd.DataFrame:
    """The tables of a folder as one. `frames` is emptied, to free each file's memory."""
    for file, frame in frames.items():
        _add_path_labels(frame, file, folder)
    files, lengths = list(frames), [len(frame) for frame in frames.values()]
    frame = _concatenate({file: frames.pop(file) for file in files})
    _name_the_files(frame, files, np.repeat(np.arange(len(files), dtype=np.int32), lengths), folder)
    # Arrow's allocator would keep the memory of the single files.
    require("pyarrow", "io").default_memory_pool().release_unused()
    return frame


def _concatenate(frames: dict[Path, pd.DataFrame]) -> pd.DataFrame:
    """The tables one below another, with columns matched by name."""
    columns: dict[Path, dict[str, pd.Series]] = {}
    for path, frame in frames.items():
        is_timed = first_of(names.TIMES, map(fold, frame.columns))
        kept = [
            (text_of(title), column)
            for title, column in frame.items()
            if not (is_unnamed(title) and (is_timed or is_row_number(column)))
            and not (fold(title) in names.ROW_NAMES and counts_rows(column, loosely=True))
        ]
        keys = folded((title for title, _ in kept), f"rows of {path}")
        columns[path] = {key: column for key, (_, column) in zip(keys, kept, strict=True)}
    (first_path, first), *others = columns.items()
    for path, other in others:
        if odd := sorted(set(first) ^ set(other)):
            raise ValueError(
                f"{first_path} and {path} differ in the columns {listing(odd)}. Keep only "
                "tables of one kind in the folder."
            )
    joined = {
        column.name: _join([table[name] for table in columns.values()])
        for name, column in first.items()
    }
    return pd.DataFrame(joined, copy=False)


def _join(parts: list[pd.Series]) -> pd.Series | pd.Categorical:
    kinds = {part.dtype.kind for part in parts}
    if kinds <= set("iuf") or (kinds == {"M"} and len({part.dtype for part in parts}) == 1):
        return pd.concat(parts, ignore_index=True)
    # Files may disagree on a column's type, as CSV and Parquet do. Text serves for all.
    keys = [raw_key(part) for part in parts]
    # Most labels recur in every file, so text is cleaned only once it has been merged.
    spelled = [key.labels if key.labels.inferred_type == "string" else key.text for key in keys]
    codes, labels = pd.factorize(
        np.concatenate([np.asarray(s, dtype=object) for s in spelled]), use_na_sentinel=False
    )
    merged, labels = pd.factorize(np.array([text_of(label) for label in labels], dtype=object))
    codes = merged[codes]
    starts = np.cumsum([0, *(key.size for key in keys)])
    codes = codes.astype(np.int32)
    rows = [codes[start:][key.codes] for start, key in zip(starts, keys, strict=False)]
    return pd.Categorical.from_codes(np.concatenate(rows), labels)
