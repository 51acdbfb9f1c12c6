"""Finding the column that names the period."""

from collections.abc import Iterable

from jaxcal._columns import Table, is_row_number
from jaxcal._labels import _names as names
from jaxcal._support import UNNAMED, first_of, listing


def time_column(table: Table, preferred: Iterable[str] = ()) -> str | None:
    """The column that names the period, going by its name and then by its type."""
    if found := first_of(preferred, table.columns) or table.parts.get("time"):
        return found
    for family in (names.ORIGIN_TIMES, names.PLAIN_TIMES, names.TARGET_TIMES):
        present = [name for name in family if name in table]
        if len(present) > 1 and family is names.PLAIN_TIMES:
            option = "--time COLUMN" if table.source == "forecasts" else "--match TIME=COLUMN"
            raise ValueError(
                f"The {table.source} have several columns that may name the period: "
                f"{listing(map(table.title, present))}. Choose one with {option}."
            )
        if present:
            return present[0]
    dated = [name for name, column in table.columns.items() if column.dtype.kind == "M"]
    resorts = [name for name in names.LAST_RESORT_TIMES if name in table]
    for candidates in (dated, resorts):
        if len(candidates) == 1:
            return candidates[0]
    if UNNAMED in table and not is_row_number(table.columns[UNNAMED]):
        return UNNAMED
    return None
