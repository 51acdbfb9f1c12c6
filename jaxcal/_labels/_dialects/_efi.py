"""The tables of the Ecological Forecasting Initiative."""

from jaxcal._labels._dialects._dialect import Dialect
from jaxcal._labels._dialects._samples import sample_rows
from jaxcal._labels._layout import Remarks
from jaxcal._labels._sources import Source


def _is_efi(table: Source) -> bool:
    return "family" in table and "parameter" in table


class Efi(Dialect):
    def forecasts(self, table: Source, remarks: Remarks) -> Source:
        # A hub's tasks may have these names, and its rows have been chosen by their output type.
        if not _is_efi(table) or "output_type_id" in table:
            return table
        return sample_rows(table, "family", ("sample", "ensemble"), remarks)

    def hinted(self, table: Source) -> Source:
        if not _is_efi(table) or table.hints.member:
            return table
        return table.with_hints(member="parameter")
