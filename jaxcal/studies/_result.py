"""What a study gives back."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcal import CalibrationResult
from jaxcal._support import require, write_csv
from jaxcal.distributions import NormalMixture
from jaxcal.studies._figures import draw_figures


class Forecasts(NamedTuple):
    """One model's forecasts at one horizon, with their outcomes.

    `obs` is (T, d), `draws` (T, J, d), and `times` names the T target dates. `mixture` holds the
    same forecasts as densities, where the model has them.
    """

    obs: np.ndarray
    draws: np.ndarray
    mixture: NormalMixture | None
    times: tuple[str, ...]
    variable_names: tuple[str, ...]


class Row(NamedTuple):
    model: str
    sample: str
    horizon: int
    test: str
    pvalue: float


@dataclass(frozen=True, repr=False, eq=False)
class StudyResult:
    """The result of `run`.

    Attributes:
        rows: The p-values, each with its `model`, `sample`, `horizon` and `test`.
        forecasts: `Forecasts` by (model, horizon).
        results: The `CalibrationResult` of all periods and variables, by (model, horizon,
            reduction).
        notes: Which data were used, and what was left out.
    """

    rows: tuple[Row, ...]
    forecasts: Mapping[tuple[str, int], Forecasts]
    results: Mapping[tuple[str, int, str], CalibrationResult]
    notes: tuple[str, ...]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows, completely or not at all."""
        write_csv(path, [row._asdict() for row in self.rows])

    def to_pandas(self) -> Any:
        """The rows as a DataFrame."""
        return require("pandas", "io").DataFrame(self.rows)

    def figures(self) -> dict[str, Any]:
        """The paper's Matplotlib figures, named "pit" and "difference", at the shortest horizon."""
        return draw_figures(self.results)

    def __repr__(self) -> str:
        tests = list(dict.fromkeys(row.test for row in self.rows))
        percent: dict[tuple[str, ...], list[str]] = {}
        for row in self.rows:
            cell = f"{100 * row.pvalue:.2f}" if row.pvalue >= 5e-5 else "<0.01"
            percent.setdefault((row.model, row.sample, str(row.horizon)), []).append(cell)
        table = [[*Row._fields[:3], *tests], *([*key, *cells] for key, cells in percent.items())]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        aligns = "<<" + ">" * (len(widths) - 2)
        lines = (
            "  ".join(f"{c:{a}{w}}" for c, a, w in zip(line, aligns, widths, strict=True))
            for line in table
        )
        return "\n".join(["P-values in percent", *lines, "", *self.notes])
