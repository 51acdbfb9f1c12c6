"""Parquet files, and many tables as one."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from jaxcal._columns import folded, is_row_name, is_row_number, raw_key, text_of
from jaxcal._labels import names
from jaxcal._support import UNNAMED, first_of, fold, is_unnamed, listing, require

# The hubverse names a file <round>-<model>, and keeps it in a folder <model>.
_HUB_FILE = re.compile(r"\d{4}-\d\d-\d\d-(.+?)(\.(csv|tsv|parquet|gz|snappy|xlsx))+", re.IGNORECASE)


def parquet_cells(path: Path) -> int:
    metadata = require("pyarrow.parquet", "io").read_metadata(path)
    return metadata.num_rows * metadata.num_columns


def read_parquet(path: Path) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "io")
    text = [f.name for f in parquet.read_schema(path) if "string" in str(f.type)[:12]]
    with parquet.ParquetFile(path, read_dictionary=text) as file:
        frame = file.read().to_pandas(date_as_object=False)
    frame.attrs.clear()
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


def with_path_labels(frame: pd.DataFrame, path: Path, folder: Path) -> pd.DataFrame:
    """The frame with what its place in a folder says: a hub's model, or key=value folders."""
    present = set(map(fold, frame.columns))
    parts = (part.partition("=") for part in path.relative_to(folder).parts[:-1])
    labels = {name: unquote(label) for name, equals, label in parts if equals}
    if "output_type_id" in present and not present & {"model", "model_id"}:
        if match := _HUB_FILE.fullmatch(path.name):
            labels.setdefault("model_id", match[1])
        elif path.stem.endswith(f"-{path.parent.name}"):
            labels.setdefault("model_id", path.parent.name)
    for name, label in labels.items():
        if fold(name) not in present:
            frame[name] = pd.Categorical.from_codes(np.zeros(len(frame), np.int8), [label])
    return frame


def concatenate(frames: dict[Path, pd.DataFrame]) -> pd.DataFrame:
    """The tables one below another, with columns matched by name."""
    columns: dict[Path, dict[str, pd.Series]] = {}
    for path, frame in frames.items():
        is_timed = first_of(names.TIMES, map(fold, frame.columns))
        kept = [
            (text_of(title), column)
            for title, column in frame.items()
            if not (is_row_name(title, column) and (is_timed or is_row_number(column)))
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


def _join(parts: list[pd.Series]) -> Any:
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
