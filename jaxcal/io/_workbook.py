"""One sheet of an xlsx workbook."""

import datetime
import re
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcal._support import YEAR_LAST_DATE, fold, listing, option_of, require, spelled
from jaxcal.io._header import header_row
from jaxcal.io._limits import MAX_SHEET_BYTES, refuse_above

if TYPE_CHECKING:
    import pandas as pd
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_MAX_CELLS = 100_000_000


def read_workbook(path: Path, sheet: str | None) -> "pd.DataFrame":
    """A data frame of text, as from a CSV file."""
    pandas, openpyxl = require("pandas", "io"), require("openpyxl", "io")
    from jaxcal._columns import text_of

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
    refuse_above(unpacked, MAX_SHEET_BYTES, path, "bytes when unpacked")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        cells = _cells(_choose(book, sheet, path), path)
    rows = [[text_of(cell) for cell in row] for row in cells]
    if not any(map(any, rows[:200])):
        raise ValueError(f"The sheet in {path} is empty.")
    at = header_row(rows[:200])
    width = max(map(len, rows[at:]))
    refuse_above(width * len(rows), _MAX_CELLS, path, "cells")
    _refuse_half_converted_dates(cells[at + 1 :], path)
    titles, *body = (row + [""] * (width - len(row)) for row in rows[at:])
    return pandas.DataFrame(body, columns=titles, dtype=object).astype("category")


def _choose(book: "Workbook", wanted: str | None, path: Path) -> "ReadOnlyWorksheet":
    sheets = book.worksheets
    if wanted is None:
        found = [s for s in sheets if s.sheet_state == "visible" and _has_table(s)]
        found = found or sheets[:1]
    else:
        found = [s for s in sheets if fold(s.title) == fold(wanted)]
    if len(found) != 1:
        advice = spelled(
            python=option_of("read", sheet=...),
            command="--sheet or, for the observations, --obs-sheet",
        )
        raise ValueError(
            f"{path} has the sheets {listing(s.title for s in sheets)}. Choose one with {advice}."
        )
    return found[0]


def _has_table(sheet: "ReadOnlyWorksheet") -> bool:
    """Whether there are rows of data, and not only remarks."""
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=200, values_only=True)
    filled = ([str(cell) for cell in row if cell is not None] for row in rows)
    return sum(len(row) > 1 and any(re.match(r"-?\d", c) for c in row) for row in filled) >= 3


def _cells(sheet: "ReadOnlyWorksheet", path: Path) -> list[list[object]]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
    rows, count = [], 0
    for stored in sheet.iter_rows(values_only=True):
        count += len(stored)
        refuse_above(count, _MAX_CELLS, path, "or more cells")
        row = list(stored)
        while row and row[-1] is None:
            row.pop()
        if row:
            rows.append(row)
    return rows


def _refuse_half_converted_dates(rows: list[list[object]], path: Path) -> None:
    """A spreadsheet in another locale swaps day and month where it can, and leaves the rest."""
    dated = {i for row in rows for i, cell in enumerate(row) if isinstance(cell, datetime.date)}
    for row in rows:
        for cell in (row[i] for i in dated if i < len(row)):
            if isinstance(cell, str) and YEAR_LAST_DATE.match(cell.strip()):
                raise ValueError(
                    f"{path} has the text {cell!r} in a column of dates. The spreadsheet may "
                    "have swapped day and month in the others. Check them, and make all cells of "
                    "that column dates."
                )
