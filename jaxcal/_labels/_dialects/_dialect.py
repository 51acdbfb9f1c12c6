"""The steps at which a dialect may act."""

from collections.abc import Collection
from pathlib import Path

from jaxcal._labels._layout import Layout, Remarks
from jaxcal._labels._sources import Source


class Dialect:
    """Override the steps that are needed. Each sees all input, and changes only what it knows."""

    @property
    def name(self) -> str:
        return type(self).__name__

    def plain_text(self, text: bytes) -> bytes | None:
        """A file's text as plain CSV, or None for another's. Its table's `dialect` is `name`."""
        return None

    def labels_in_name(self, stem: str, path: Path, columns: Collection[str]) -> dict[str, str]:
        """The columns that a file in a folder has in its name. `stem` is that without suffixes."""
        return {}

    def reshaped(
        self, table: Source, observed: Collection[str], layout: Layout
    ) -> tuple[Source, Layout]:
        """The forecasts in a plain form, and the layout less the fields that this has served.

        It comes before `select` and `ignore`, and the steps below after them. `observed` has the
        folded names of all that the observations may hold values of.
        """
        return table, layout

    def forecasts(self, table: Source, remarks: Remarks) -> Source:
        """The rows and columns that hold the forecasts."""
        return table

    def observations(self, table: Source, forecasts: Source) -> Source:
        """The rows and columns that hold the outcomes."""
        return table

    def hinted(self, table: Source) -> Source:
        """Either side, with the hints that its columns' names give."""
        return table
