"""A data frame with its columns under the names by which they are compared."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from jaxcal._columns._keys import Key, label_key, raw_key, text_of, without_point_zero
from jaxcal._columns._numbers import looks_numeric, to_numbers
from jaxcal._columns._times import time_key
from jaxcal._support import UNNAMED, clean, first_of, fold, is_unnamed, layout_option, listing


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by folded name. Each series keeps the name that the user wrote."""

    source: str  # "forecasts" or "observations"
    columns: dict[str, pd.Series]
    decimal: str | None = None
    _raw: dict[str, Key] = field(default_factory=dict)  # Each column is factorised once.

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def title(self, name: str) -> str:
        return str(self.columns[name].name)

    def listing(self) -> str:
        return listing((self.title(name) for name in self.columns if name != UNNAMED), 12)

    def get(self, given: object) -> str | None:
        """The column that a user's spelling means, if any."""
        title = without_point_zero(clean(str(given)))
        return first_of((title, fold(title)), self.columns)

    def find(self, given: object, option: str) -> str:
        name = self.get(given)
        if name is None:
            raise ValueError(
                f"{layout_option(**{option: ...})} names {given!r}, but the {self.source} have "
                f"{self.listing()}."
            )
        return name

    def values_named(self, usual: Iterable[str], among: Collection[str], option: str) -> str | None:
        """The column with one of the usual names for values, if that leaves no doubt."""
        found = [name for name in usual if name in among]
        numeric = [name for name in found if looks_numeric(self.columns[name])]
        if len(numeric) > 1:
            raise ValueError(
                f"The {self.source} have several columns that may hold the values: "
                f"{listing(map(self.title, numeric))}. Choose with "
                f"{layout_option(**{option: ...})}."
            )
        return next(iter(numeric or found), None)

    def rows(self, keep: np.ndarray) -> Self:
        if keep.all():
            return self
        # Through the bare arrays, or each column would get an index of its own.
        columns = {
            n: pd.Series(c.array[keep], name=c.name, copy=False) for n, c in self.columns.items()
        }
        return replace(self, columns=columns, _raw={})

    def without(self, dropped: Iterable[str | None]) -> Self:
        gone = set(dropped)
        return replace(self, columns={n: c for n, c in self.columns.items() if n not in gone})

    def raw(self, name: str) -> Key:
        if name not in self._raw:
            self._raw[name] = raw_key(self.columns[name])
        return self._raw[name]

    def key(self, name: str) -> Key:
        return label_key(self.raw(name))

    def times(self, name: str, dates: str | None) -> Key:
        return time_key(self.raw(name), self.where(name), dates)

    def where(self, name: str) -> str:
        return f"Column {self.title(name)!r} of the {self.source}"

    def numbers(self, wanted: Iterable[str]) -> list[np.ndarray]:
        return to_numbers([self.columns[name] for name in wanted], self.source, self.decimal)


def folded(titles: Iterable[str], source: str) -> list[str]:
    """The names for comparing. Titles that only case tells apart ("x", "X") stay as they are."""
    titles = list(titles)
    repeated = [title for title, count in Counter(titles).items() if count > 1]
    if repeated:
        raise ValueError(
            f"The {source} have more than one column named {listing(repeated)}. "
            "Rename or remove all but one."
        )
    counts = Counter(map(fold, titles))
    return [fold(title) if counts[fold(title)] == 1 else title for title in titles]


def _in_numpy_type(column: pd.Series) -> pd.Series:
    """pandas' nullable and Arrow types as the plain ones that the same file would give."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        labels = _in_numpy_type(pd.Series(dtype.categories))
        is_same = labels.dtype == dtype.categories.dtype
        return column if is_same else column.cat.rename_categories(pd.Index(labels))
    if isinstance(dtype, pd.ArrowDtype):
        return column.array.__arrow_array__().to_pandas(date_as_object=False)
    if not hasattr(dtype, "numpy_dtype") or not hasattr(dtype, "na_value"):
        return column
    if column.hasnans and dtype.kind != "f":
        return pd.Series(column.to_numpy(float if dtype.kind in "iu" else object, na_value=np.nan))
    return pd.Series(column.to_numpy(dtype.numpy_dtype, na_value=np.nan if column.hasnans else 0))


def as_table(data: pd.DataFrame | pd.Series, source: str) -> Table:
    """A table from a data frame or series. Its index counts as columns."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        data = data.to_pandas()
    decimal = data.attrs.get("decimal")
    if isinstance(data, pd.Series):
        data = data.to_frame("value")
    if len(data) == 0:
        raise ValueError(f"The {source} have no rows.")
    labelled = [(title, data.iloc[:, i]) for i, title in enumerate(data.columns)]
    titles = {text_of(title) for title in data.columns}
    for level, title in enumerate(data.index.names):
        if title is None or text_of(title) not in titles:
            labelled.append((title, pd.Series(data.index.get_level_values(level))))
    named = [(without_point_zero(text_of(t)), c) for t, c in labelled if not is_unnamed(t)]
    unnamed = [column for title, column in labelled if is_unnamed(title)]
    # Row names matter only as times, and dates are likelier to be those than row numbers are.
    unnamed.sort(key=is_row_number)
    named += [(UNNAMED, column) for column in unnamed[:1]]
    keys = folded((title for title, _ in named), source)
    columns = {
        key: _in_numpy_type(column).reset_index(drop=True).rename(title)
        for key, (title, column) in zip(keys, named, strict=True)
    }
    return Table(source, columns, decimal)


def is_row_number(column: pd.Series) -> bool:
    """Whether a column could be the numbers, from 0 or 1, that a program gave to the rows."""
    if column.dtype.kind in "iu":
        return bool(column.min() in (0, 1))
    if column.dtype.kind in "fmM":
        return False
    text = raw_key(column).text
    return all(label.isdigit() for label in text) and not {"0", "1"}.isdisjoint(text)
