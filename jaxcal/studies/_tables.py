"""Finding the studies' data files, and reading their numbers and dates."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal._support import require

_MISSING = frozenset(("", ".", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"))
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_SUFFIXES = (".csv", ".xlsx", ".parquet", ".tsv")
_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*")
_DATE_FORMATS = ("%Y-%m-%d", "%Y%m%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y", "%b-%d-%Y")
_PLAUSIBLE_YEARS = (1700, 2200)


def find_file(folder: str | os.PathLike[str], subfolder: str, stem: str) -> Path | None:
    """The table called `stem`, in any case and format, in `folder` or in its `subfolder`."""
    for place in (Path(folder), Path(folder) / subfolder):
        found = sorted(
            path
            for path in (place.iterdir() if place.is_dir() else ())
            if path.stem.lower() == stem.lower() and path.suffix.lower() in _SUFFIXES
        )
        if len(found) > 1:
            raise ValueError(f"{place} has both {found[0].name} and {found[1].name}. Keep one.")
        if found:
            return found[0]
    return None


class Cells:
    """A table from a file or a data frame, whose columns are converted strictly on demand."""

    def __init__(self, source: Any) -> None:
        self._pandas = require("pandas", "io")
        if isinstance(source, Path):
            from jaxcal import io

            self.name, frame = str(source), io.read(source)
        else:
            self.name, frame = "The data frame", source
        if not isinstance(frame, self._pandas.DataFrame):
            raise ValueError(f"{self.name} is not a table. Give a CSV, xlsx or Parquet file.")
        self._frame = frame
        self.titles = [str(title).strip() for title in frame.columns]

    def text(self, column: int) -> list[str]:
        cells = self._frame.iloc[:, column]
        return ["" if gap else str(c).strip() for c, gap in zip(cells, cells.isna(), strict=True)]

    def numbers(self, column: int) -> np.ndarray:
        """Finite floats, and NaN where a cell is empty or marked as missing."""
        cells = [cell.lower().replace("−", "-") for cell in self.text(column)]
        # The reader marks files with semicolons between fields, which go with decimal commas.
        if self._frame.attrs.get("decimal") and not any("." in c for c in set(cells) - _MISSING):
            cells = [cell.replace(",", ".") for cell in cells]
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell not in _MISSING:
                if not _NUMBER.fullmatch(cell) or abs(float(cell)) > 1e15:
                    raise self.error(column, row, "Write a plain number such as -1.25, or nothing.")
                values[row] = float(cell)
        return values

    def dates(self, column: int) -> np.ndarray:
        """Days, in the one format that fits the whole column."""
        cells = [re.sub("[/., ]+", "-", _TIME_OF_DAY.sub("", c)) for c in self.text(column)]
        readings = [
            self._pandas.to_datetime(cells, format=pattern, errors="coerce")
            for pattern in _DATE_FORMATS
        ]
        valid = [
            (r.year >= _PLAUSIBLE_YEARS[0]) & (r.year <= _PLAUSIBLE_YEARS[1]) for r in readings
        ]
        fitting = [reading for reading, ok in zip(readings, valid, strict=True) if ok.all()]
        if not fitting:
            raise self.error(column, max(valid, key=np.sum).argmin(), "Write dates as 2024-01-31.")
        if not fitting[0].equals(fitting[-1]):
            raise self.error(column, 0, "Day or month may come first: write dates as 2024-01-31.")
        return fitting[0].to_numpy().astype("datetime64[D]")

    def error(self, column: int, row: Any, remedy: str) -> ValueError:
        cell = self.text(column)[row]
        return ValueError(
            f"{self.name} has {cell[:40]!r} in column {self.titles[column]!r}, "
            f"row {row + 1} below the header. {remedy}"
        )
