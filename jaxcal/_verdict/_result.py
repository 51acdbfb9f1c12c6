"""The result of `calibration_test`, and its plain reading."""

import dataclasses
import html
import math
import os
import textwrap
from typing import Any

import numpy as np
from scipy import special

from jaxcal._support import json_number, opened_document, with_remarks, write_document
from jaxcal._verdict._storage import checked_fields, encode
from jaxcal.plot import overview
from jaxcal.series import CalibrationSeries
from jaxcal.stats import KnueppelResult, MeanResult

_FORMAT, _FORMAT_VERSION = "jaxcal result", 1
_TEXT_WIDTH = 80
PASSED = "no evidence against calibration"
_READINGS = {
    "overconfident": "The forecast is overconfident: outcomes surprise it more than it expects.",
    "underconfident": "The forecast is underconfident: outcomes surprise it less than it expects.",
    "miscalibrated": "The forecast is miscalibrated; jaxcal.diagnose can tell in what way.",
    PASSED: "There is no evidence against calibration.",
}
_DEPENDENCE = (
    "The forecast is miscalibrated in the dependence between its variables: their differences "
    "vary {} than it expects. jaxcal.diagnose can tell which correlations are wrong."
)


def _combined(*pvalues: float) -> float:
    """Bonferroni's bound: reading two tests must not double the rate of false alarms."""
    return min(1.0, len(pvalues) * min(pvalues))


def verdict_of(
    gbt_pvalue: float, entropy: MeanResult, pit: np.ndarray, surprise: int, level: float
) -> str:
    """A direction is named only if the mean score shows one, and the PITs do not contradict it."""
    if _combined(gbt_pvalue, entropy.pvalue) >= level:
        return PASSED
    sign = np.sign(entropy.statistic)
    agreement = sign * (pit.mean() - 0.5) * math.sqrt(12 * len(pit))
    critical = -special.ndtri(level / 2)
    # A few huge scores can hide a plain shift from the t-test. PITs at both ends are no such shift.
    opposite_end = np.mean(sign * (pit - 0.5) < -0.4)
    shifted = agreement > critical and opposite_end < 0.05
    if not surprise or not (shifted or (entropy.pvalue < level and agreement > -critical)):
        return "miscalibrated"
    return "overconfident" if surprise * sign > 0 else "underconfident"


def pvalue_text(pvalue: float) -> str:
    return f"{pvalue:.4f}" if pvalue >= 1e-4 else "<0.0001"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CalibrationResult:
    """Both tests, the series behind them, and the options that produced them.

    Attributes:
        gbt: Knüppel's test that the score's PIT is uniform.
        entropy: The t-test that realized and expected scores agree on average.
        series: The PITs and scores of the periods tested, as float64 arrays.
        members: The size of the largest ensemble; 0 if an exact law took the place of draws.
        verdict: "overconfident", "underconfident", "miscalibrated" (in no single direction), or
            "no evidence against calibration" if `pvalue` is at least `level`.
        notes: What was left out.
        warnings: Reasons to distrust the p-values.
    """

    gbt: KnueppelResult
    entropy: MeanResult
    series: CalibrationSeries
    periods: int
    members: int
    variables: int
    reduction: str
    estimator: str
    kernel: str
    lags: int | None
    prewhiten: bool
    level: float
    verdict: str
    times: tuple[str, ...] | None
    variable_names: tuple[str, ...] | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def pvalue(self) -> float:
        """Both tests as one: twice the smaller p-value, and at most 1."""
        return _combined(self.gbt.pvalue, self.entropy.pvalue)

    @property
    def reading(self) -> str:
        """The verdict as a sentence."""
        if self.verdict == PASSED and min(self.gbt.pvalue, self.entropy.pvalue) < self.level:
            return (
                f"There is {PASSED} at the {100 * self.level:g}% level once both tests are "
                f"counted (joint p-value {self.pvalue:.3f})."
            )
        if self.reduction == "variogram" and self.verdict != PASSED:
            return _DEPENDENCE.format("more" if self.entropy.statistic > 0 else "less")
        return _READINGS[self.verdict]

    def to_dict(self) -> dict[str, Any]:
        """All but the series and their times, ready for JSON. Infinity is the text "inf"."""
        summary: dict[str, Any] = {"format_version": _FORMAT_VERSION}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name in ("gbt", "entropy"):
                summary[field.name] = {
                    k: json_number(v) for k, v in dataclasses.asdict(value).items()
                }
            elif field.name not in ("series", "times"):
                summary[field.name] = list(value) if isinstance(value, tuple) else value
        return summary | {"pvalue": self.pvalue, "reading": self.reading}

    def plot(self) -> Any:
        """One Matplotlib figure with the PITs and the score differences."""
        return overview(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to a file that `jaxcal.load_result` reads."""
        write_document(path, _FORMAT, encode(self))

    def _heading(self) -> str:
        members = f"{self.members} members, " if self.members else ""
        variables = f"{self.variables} variable{'s' if self.variables > 1 else ''}"
        return f"{self.periods} periods, {members}{variables} ({self.reduction}, {self.estimator})"

    def _table(self) -> list[tuple[str, str, str]]:
        tests: dict[str, Any] = {"GBT": self.gbt, "entropy": self.entropy}
        rows = [(name, f"{x.statistic:.2f}", pvalue_text(x.pvalue)) for name, x in tests.items()]
        return [("test", "statistic", "p-value"), *rows]

    def _remarks(self) -> list[str]:
        return with_remarks([self.reading], self.notes, self.warnings)

    def __repr__(self) -> str:
        rows = [
            f"  {name:<8}{statistic:>10}{pvalue:>10}" for name, statistic, pvalue in self._table()
        ]
        remarks = [
            textwrap.fill(text, _TEXT_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for text in self._remarks()
        ]
        return "\n".join([self._heading(), *rows, *remarks])

    def _repr_html_(self) -> str:
        rows = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(("th", "td", "td"), self._table(), strict=True)
        )
        remarks = "".join(f"<p>{html.escape(text)}</p>" for text in self._remarks())
        return f"<div><p>{html.escape(self._heading())}</p><table>{rows}</table>{remarks}</div>"


def decode(record: dict[str, Any]) -> CalibrationResult:
    """The inverse of `encode`; call it within `opened_document`, which explains any failure."""
    fields = {field.name: record[field.name] for field in dataclasses.fields(CalibrationResult)}
    return CalibrationResult(**checked_fields(fields))


def load_result(path: str | os.PathLike[str]) -> CalibrationResult:
    """Open a result that `CalibrationResult.save` or `jaxcal test --save` wrote."""
    with opened_document(path, _FORMAT) as record:
        return decode(record)
