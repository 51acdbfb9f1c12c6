"""The rejection rates of a study, and the forms in which they are written."""

import math
import os
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from jaxcal._support import require, write_csv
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


class Tabular(ABC):
    """Dataclass rows, which can be written as they are or laid out as a table."""

    rows: tuple[Any, ...]
    # The pandas types of the columns that may hold None.
    _NULLABLE: ClassVar[dict[str, Any]]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows, completely or not at all."""
        write_csv(path, [vars(row) for row in self.rows])

    def to_pandas(self) -> Any:
        """The CSV's rows and columns as a DataFrame."""
        return require("pandas", "io").DataFrame(map(asdict, self.rows)).astype(self._NULLABLE)

    def to_markdown(self) -> str:
        """The paper's layout: a line for each setting, and a column for each test."""
        return _layout.markdown(self._grid())

    def to_latex(self) -> str:
        """The same layout as a `tabular`, for the booktabs package."""
        return _layout.latex(self._grid())

    def __repr__(self) -> str:
        return self.to_markdown()

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    @abstractmethod
    def _grid(self) -> _layout.Grid: ...


@dataclass(frozen=True, repr=False)
class PowerTable(Tabular):
    """The result of `run`: a `Rate` for each cell, at the significance level `level`."""

    rows: tuple[Rate, ...]
    level: float
    warnings: tuple[str, ...] = ()

    _NULLABLE: ClassVar = {"rate": float, "stderr": float, "members": "Int64"}

    def _grid(self) -> _layout.Grid:
        note = (
            f"Rejection rates at level {self.level:g} ({_layout.common_settings(self.rows)}). "
            f"Standard errors are at most {max(map(_error_bound, self.rows)):.2g}."
        )
        return _layout.grid(
            self.rows,
            lambda row: (f"T = {row.periods}", row.test),
            lambda row: "n/a" if row.rate is None else f"{row.rate:.2f}",
            note,
        )


def _error_bound(row: Rate) -> float:
    """The standard error, or that of a single case if the rate is 0 or 1."""
    valid = max(row.replications - row.failed, 2)
    return row.stderr or math.sqrt((valid - 1) / valid**3)
