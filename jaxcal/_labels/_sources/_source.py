"""One side of the input, as a table."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxcal._columns import Key, Table, as_table, label_key
from jaxcal._labels import _names as names
from jaxcal._labels._layout import Labelled
from jaxcal._labels._sources._hints import Hints
from jaxcal._labels._units import measures
from jaxcal._support import fold, layout_option

_ROWS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Source(Table):
    """A grid is a table too: it has a row for each point, and a column for each coordinate."""

    # Once they are known, the values by variable: (rows, 1), or (rows, J) with all members.
    blocks: dict[str, np.ndarray] = field(default_factory=dict)
    members: tuple[str, ...] = ()  # The columns that number the members, if a row has only one.
    member_title: str = ""
    value_title: str = ""
    value_columns: tuple[str, ...] = ()  # The titles of the input's columns that became blocks.
    measures: dict[str, dict[str, object]] = field(
        default_factory=dict
    )  # of blocks: units and such
    attrs: dict[str, dict[str, object]] = field(default_factory=dict)  # of columns
    dimensions: tuple[str, ...] = ()
    data_variables: tuple[str, ...] = ()  # of a grid, by title
    # Columns that hold mere positions, with the length of their axis before any selection.
    positions: dict[str, int] = field(default_factory=dict)
    dialect: str | None = None  # Its name, if the file's reader could tell.
    hints: Hints = field(default_factory=Hints)
    spare: tuple[str, ...] = ()  # The titles of what was set aside unused.

    def rows(self, keep: np.ndarray) -> Self:
        if keep.all():
            return self
        return replace(super().rows(keep), blocks={n: x[keep] for n, x in self.blocks.items()})

    def key(self, name: str) -> Key:
        return label_key(self.raw(name), sort=not self.dimensions)

    @property
    def variables(self) -> tuple[str, ...]:
        """The blocks' titles, if they name variables. They then stand for a column "variable"."""
        unnamed = len(self.blocks) == 1 and fold(*self.blocks) in names.FORECAST_VALUES
        return () if unnamed or names.VARIABLE in self else tuple(self.blocks)

    @property
    def label_columns(self) -> list[str]:
        return [*self.columns, names.VARIABLE] if self.variables else list(self.columns)

    @property
    def path(self) -> str | None:
        """The column of leads over which a member is one joint draw, if that is known."""
        hints = self.hints
        return hints.path if self.members == (hints.member,) and hints.path in self else None

    def with_hints(self, **hints: Any) -> Self:
        return replace(self, hints=replace(self.hints, **hints))

    def labels(self, name: str) -> list[str]:
        return self.key(name).text if name in self else list(self.variables)

    def title(self, name: str) -> str:
        return super().title(name) if name in self else name

    def find(self, given: object, option: str) -> str:
        of_labels = option in ("joint", "by", "match", "select")
        is_variable = of_labels and self.variables and fold(given) == names.VARIABLE
        return names.VARIABLE if is_variable else super().find(given, option)

    @property
    def blank(self) -> np.ndarray:
        """Which rows have no value at all."""
        blank = np.logical_and.reduce([np.isnan(x[:, 0]) for x in self.blocks.values()])
        unsure = np.flatnonzero(blank)
        for rows in np.array_split(unsure, len(unsure) // _ROWS_AT_ONCE + 1):
            blank[rows] = np.all([np.isnan(x[rows]).all(axis=1) for x in self.blocks.values()], 0)
        return blank

    def with_column(self, name: str, column: np.ndarray | pd.Index) -> Self:
        raw = {other: key for other, key in self._raw.items() if other != name}
        return replace(self, columns=self.columns | {name: pd.Series(column, name=name)}, _raw=raw)

    def attribute(self, name: str, attribute: str) -> object:
        return self.attrs.get(name, {}).get(attribute)

    def named(self, standard_name: str, usual: tuple[str, ...]) -> list[str]:
        """The columns with this CF standard name, and then those with one of the usual names."""
        marked = [n for n in self.columns if self.attribute(n, "standard_name") == standard_name]
        return list(dict.fromkeys([*marked, *(name for name in usual if name in self)]))

    def member_columns(self, given: Iterable[str]) -> tuple[str, ...]:
        """The columns or dimensions that number the members."""
        if given:
            return tuple(self.find(name, "member") for name in given)
        if "chain" in self and "draw" in self:
            return ("chain", "draw")
        found = self.named("realization", names.MEMBERS)
        if not found and self.hints.member:
            return (self.hints.member,)
        return tuple(found[:1])


def as_source(data: "Labelled", source: str) -> Source:
    table = as_table(data, source)
    carried = {table.title(name): measures(data) for name in table.columns}
    dialect = getattr(data, "attrs", {}).get("dialect")
    return Source(source, table.columns, table.decimal, measures=carried, dialect=dialect)


def unequal_weights(title: str) -> ValueError:
    return ValueError(
        f"{title!r} gives the members unequal weights, but files and tables must hold equally "
        "likely members. In Python, pass arrays as jaxcal.distributions.Weighted(members, "
        f"weights). If these are no weights, use {layout_option(ignore=title)}."
    )
