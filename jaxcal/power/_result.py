"""The rejection rates of a study, and the forms in which they are written."""

import csv
import io
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from jaxcal._support.extras import require
from jaxcal._support.files import spreadsheet_text, write_text
from jaxcal.power import _layout


@dataclass(frozen=True)
class Rate:
    """How often one test rejected in one setting. The fields are the CSV's columns.

    `failed` counts the replications in which the test could not be computed. `rate` and its
    binomial `stderr` refer to the others, and are None if there are none. On the shortcut, which
    stands for an infinite ensemble, `members` and `estimator` are None.
    """

    study: str
    design: str
    dimension: int
    periods: int
    horizon: int
    test: str
    rate: float | None
    stderr: float | None
    route: str
    members: int | None
    estimator: str | None
    kernel: str
    replications: int
    failed: int


@dataclass(frozen=True, repr=False)
class PowerTable:
    """The result of `run`: a `Rate` for each cell, at the significance level `level`."""

    rows: tuple[Rate, ...]
    level: float
    warnings: tuple[str, ...] = ()

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each cell, completely or not at all."""
        write_csv(path, self.rows)

    def to_pandas(self) -> Any:
        """The CSV's rows and columns as a DataFrame."""
        return data_frame(self.rows, {"rate": float, "stderr": float, "members": "Int64"})

    def to_markdown(self) -> str:
        """The paper's layout: a row for each setting, and a column for each length and test."""
        return _layout.markdown(self._grid())

    def to_latex(self) -> str:
        """The same layout as a `tabular`, for the booktabs package."""
        return _layout.latex(self._grid())

    def __repr__(self) -> str:
        return self.to_markdown()

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def _grid(self) -> _layout.Grid:
        note = (
            f"Rejection rates at level {self.level:g} ({_layout.common_settings(self.rows)}). "
            f"Standard errors are at most {max(row.stderr or 0 for row in self.rows):.2g}."
        )
        return _layout.grid(
            self.rows,
            lambda row: (f"T = {row.periods}", row.test),
            lambda row: "n/a" if row.rate is None else f"{row.rate:.2f}",
            note,
        )


def write_csv(path: str | os.PathLike[str], rows: Sequence[Any]) -> None:
    """Write dataclass rows as CSV, with None as an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(vars(rows[0]))
    writer.writerows(map(_cell, vars(row).values()) for row in rows)
    write_text(path, text.getvalue())


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}"
    return spreadsheet_text(value) if isinstance(value, str) else value


def data_frame(rows: Sequence[Any], dtypes: dict[str, Any]) -> Any:
    """Dataclass rows as a DataFrame; `dtypes` names the columns that may hold None."""
    return require("pandas", "io").DataFrame(map(asdict, rows)).astype(dtypes)
