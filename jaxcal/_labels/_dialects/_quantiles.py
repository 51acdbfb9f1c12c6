"""Tables and grids of quantiles, such as those of scoringutils, which have a column of levels."""

from collections.abc import Collection

import numpy as np

from jaxcal._labels import _names as names
from jaxcal._labels._dialects._dialect import Dialect
from jaxcal._labels._layout import Layout, Remarks
from jaxcal._labels._sources import Source
from jaxcal._support import first_of


def with_levels(table: Source, name: str, remarks: Remarks) -> Source:
    """The rows that have a level in this column, as a number: "0.10" and ".1" are the same."""
    (levels,) = table.numbers([name])
    if (blank := np.isnan(levels)).all():
        raise ValueError(f"{table.where(name)} has no levels. Give each quantile's, such as 0.05.")
    if blank.any():
        text = f"{blank.sum():,} rows without a level in {table.title(name)} are not used."
        remarks.note(text, "rows_without_level")
    # Levels that were computed, or stored as float32, differ in their last digits.
    table = table.with_column(name, levels.astype(float).round(6)).rows(~blank)
    return table.with_hints(member=name, holds_levels=True)


class Quantiles(Dialect):
    def reshaped(
        self, table: Source, observed: Collection[str], layout: Layout
    ) -> tuple[Source, Layout]:
        # The user has said where the members are, so a column of that name is just a label.
        named = [table.get(given) for given in layout.member]
        has_members = layout.member_columns or (named and named != [_levels(table)])
        return table.with_hints(has_members=bool(has_members)), layout

    def forecasts(self, table: Source, remarks: Remarks) -> Source:
        name = _levels(table)
        return with_levels(table, name, remarks) if name and not table.dimensions else table

    def hinted(self, table: Source) -> Source:
        name = _levels(table)
        return table.with_hints(member=name, holds_levels=True) if name else table


def _levels(table: Source) -> str | None:
    if table.hints.has_members or table.blocks or table.member_columns(()):
        return None
    if sum(name[-1:].isdigit() for name in table.columns) > 1:  # A column for each member.
        return None
    return first_of(names.LEVELS, table.columns)
