"""The columns that a folder's reader makes of its files' names."""

from collections.abc import Collection

from jaxcal._labels import _names as names
from jaxcal._labels._dialects._dialect import Dialect
from jaxcal._labels._layout import Layout, Remarks
from jaxcal._labels._sources import Source


class FileNames(Dialect):
    def _is_dated(self, table: Source) -> bool:
        is_ours = table.dialect == self.name or names.FILE_DATE in table.dimensions
        return is_ours and names.FILE_DATE in table

    def reshaped(
        self, table: Source, observed: Collection[str], layout: Layout
    ) -> tuple[Source, Layout]:
        # A rule for duplicates says that the files are versions of one table.
        is_one = layout.duplicates != "raise" and table.dialect == self.name
        return table.without([names.FILE, names.FILE_DATE] if is_one else []), layout

    def forecasts(self, table: Source, remarks: Remarks) -> Source:
        if self._is_dated(table):
            text = "The date in each file's name is taken for the start of its forecast."
            remarks.note(text, "start_in_file_name")
        return table

    def observations(self, table: Source, forecasts: Source) -> Source:
        """A dated file of observations is a version of them, and no start."""
        if self._is_dated(table) and not forecasts.hints.with_outcomes:
            return table.without([names.FILE_DATE])
        return table
