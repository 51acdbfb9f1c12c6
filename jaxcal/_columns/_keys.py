"""Columns of labels as integer codes, so that all work on rows is arithmetic."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from jaxcal._support import clean, fold, layout_option

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")


@dataclass(frozen=True, eq=False)
class Key:
    """Row i has the label `labels[codes[i]]`. Labels are distinct and in their order."""

    codes: np.ndarray
    labels: pd.Index
    zone: str | None = None  # Of times: None without an offset, else "utc" or "converted".

    @property
    def size(self) -> int:
        return len(self.labels)

    @cached_property
    def text(self) -> list[str]:
        return texts(self.labels)

    def at(self, row: int) -> str:
        return self.text[self.codes[row]]

    def with_codes(self, codes: np.ndarray) -> "Key":
        return replace(self, codes=codes)

    def relabelled(self, labels: pd.Index | np.ndarray, *, sort: bool = True) -> "Key":
        """The key with each label replaced; labels that become equal are merged."""
        codes, distinct = pd.factorize(pd.Index(labels), sort=sort, use_na_sentinel=False)
        return Key(_narrow(codes, len(distinct))[self.codes], distinct)

    def take(self, rows: np.ndarray) -> "Key":
        """The key of some rows, without the labels that they do not use."""
        codes = self.codes[rows]
        used = np.zeros(self.size, bool)
        used[codes] = True
        renumbered = _narrow(np.cumsum(used) - 1, self.size)
        return replace(self, codes=renumbered[codes], labels=self.labels[used])


def _narrow(codes: np.ndarray, size: int) -> np.ndarray:
    return codes.astype(np.int16 if size < 2**15 else np.int32)


def text_of(label: object) -> str:
    """One spelling for a label, whichever type a file gave it. A missing label is empty."""
    if isinstance(label, str):
        return clean(label)
    if isinstance(label, bytes):
        return clean(label.decode("utf-8", "backslashreplace"))
    if isinstance(label, tuple):
        return " ".join(map(text_of, label))
    if label is None or pd.isna(label) is True:
        return ""
    if isinstance(label, float | np.floating):
        return str(label).removesuffix(".0")
    if isinstance(label, datetime.timedelta):
        hours = label.total_seconds() / 3600
        return f"{hours / 24:.10g}d" if hours % 24 == 0 else f"{hours:.10g}h"
    if hasattr(label, "isoformat"):
        return label.isoformat().removesuffix("T00:00:00")
    return clean(str(label))


def texts(labels: pd.Index) -> list[str]:
    # Iterating over an Index would widen float32, and 0.1 would become 0.10000000149.
    return [text_of(x) for x in (labels.to_numpy() if labels.dtype.kind == "f" else labels)]


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def without_point_zero(label: str) -> str:
    """A column of whole numbers is written with ".0" as soon as one of its cells is empty."""
    return label.removesuffix(".0") if is_number(label) else label


def natural_order(labels: Sequence[str]) -> list[int]:
    """Positions that sort labels as a reader would: -1, 2, 10 and m2, m10."""

    def rank(text: str) -> tuple[int, float | list[int | str], str]:
        if is_number(text):
            return (0, float(text), text)
        parts = re.split(r"([0-9]{1,18})", text)
        return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)], text)

    return sorted(range(len(labels)), key=lambda i: rank(labels[i]))


def raw_key(column: pd.Series | pd.Index | np.ndarray) -> Key:
    """A column's labels as they are, in the order of their first rows."""
    try:
        codes, labels = pd.factorize(column, use_na_sentinel=False)
    except (TypeError, NotImplementedError):
        raise ValueError(
            f"Column {getattr(column, 'name', '')!r} holds lists or other objects. Give each value "
            f"a row of its own, or leave the column out with {layout_option(ignore=...)}."
        ) from None
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(labels.tolist()) if labels.hasnans else labels.categories[labels.codes]
    elif isinstance(labels, pd.MultiIndex):
        labels = labels.to_flat_index()
    return Key(_narrow(codes, len(labels)), pd.Index(labels))


def label_key(key: Key, *, sort: bool = True) -> Key:
    """Raw labels, cleaned and in an order that does not depend on that of the rows."""
    if key.labels.dtype.kind in "iufmM":
        return key.relabelled(key.labels, sort=sort)
    text = list(map(without_point_zero, key.text))
    key = key.relabelled(pd.Index(text, dtype=object), sort=False)
    if not sort:
        return key
    order = np.array(natural_order(list(key.labels)), dtype=np.intp)
    return Key(_narrow(np.argsort(order), key.size)[key.codes], key.labels[order])


def dense(codes: np.ndarray) -> tuple[np.ndarray, int]:
    """Non-negative codes renumbered 0, 1, ... in the same order, and their count."""
    span = int(codes.max(initial=-1)) + 1
    if span > 4 * codes.size + 1024:
        renumbered, distinct = pd.factorize(codes, sort=True)
        return renumbered, len(distinct)
    used = np.zeros(span, bool)
    used[codes] = True
    return (np.cumsum(used) - 1)[codes], int(used.sum())


def combine(columns: Sequence[np.ndarray], rows: int) -> tuple[np.ndarray, int]:
    """One code for each distinct combination of codes, in lexical order, and their count."""
    combined, span = np.zeros(rows, np.int64), 1
    for codes in columns:
        size = int(codes.max(initial=0)) + 1
        # Renumbering early keeps the span within reach of a table look-up, and of int64.
        if span * size > 4 * rows:
            combined, span = dense(combined)
        combined *= size
        combined += codes
        span *= size
    return dense(combined)


def representatives(codes: np.ndarray, count: int, keep: str = "first") -> np.ndarray:
    """For each dense code, its first or last row."""
    rows = np.arange(codes.size)
    chosen = np.full(count, codes.size if keep == "first" else -1)
    (np.minimum if keep == "first" else np.maximum).at(chosen, codes, rows)
    return chosen


def count_distinct(*keys: Key) -> int:
    """How many combinations of these keys' labels occur."""
    return combine([key.codes for key in keys], keys[0].codes.size)[1]


def follows_from(key: Key, others: Sequence[Key]) -> bool:
    """Whether rows that agree in `others` always agree in `key`."""
    if key.size <= 1:
        return True
    combined, count = combine([other.codes for other in others], key.codes.size)
    seen = np.empty(count, key.codes.dtype)
    seen[combined] = key.codes
    return bool(np.array_equal(seen[combined], key.codes))


def loosely(text: str) -> str:
    # Long digit strings are identifiers that a float would round together.
    return repr(float(text)) if is_number(text) and len(text) < 16 else fold(text)


def locate(
    wanted: Sequence[str] | pd.Index, present: Sequence[str] | pd.Index, *, loose: bool = False
) -> np.ndarray:
    """The position of each wanted label among those present (the last, if it recurs), or -1.

    If `loose`, text without an exact partner takes one that differs only in letter case or in how
    a number is written ("01" and 1), provided that neither side has a second candidate.
    """
    ours, theirs = (
        x if isinstance(x, pd.Index) else pd.Index(x, dtype=object) for x in (wanted, present)
    )
    places = np.flatnonzero(~theirs.duplicated(keep="last"))
    found = np.append(places, -1)[theirs[places].get_indexer(ours)]
    if loose and (found < 0).any():
        ours, theirs = (pd.Index(map(loosely, x), dtype=object) for x in (wanted, present))
        is_clear = ~ours.duplicated(keep=False) & ~ours.isin(theirs[theirs.duplicated()])
        found = np.where((found < 0) & is_clear, locate(ours, theirs), found)
    return found
