"""The result of `calibration_test`, and its plain reading."""

import dataclasses
import math
import os
from typing import Any

import numpy as np
from scipy import special

from jaxcal._support import (
    Block,
    Findings,
    Heading,
    Remark,
    Tabular,
    as_html,
    as_remark,
    as_text,
    json_number,
    opened_document,
    spelled,
    tag,
    write_document,
)
from jaxcal._verdict._basis import Basis
from jaxcal._verdict._coverage import Coverage
from jaxcal._verdict._storage import OPTIONAL, checked_fields, encode, optional_fields
from jaxcal.plot import overview
from jaxcal.reductions import Reduction, recorded
from jaxcal.series import CalibrationSeries
from jaxcal.stats import KnueppelResult, MeanResult, SequentialResult

_FORMAT, _FORMAT_VERSION = "jaxcal result", 1
_TEXT_WIDTH = 80
PASSED = "no evidence against calibration"
_READINGS = {
    "overconfident": "The forecast is overconfident: outcomes surprise it more than it expects.",
    "underconfident": "The forecast is underconfident: outcomes surprise it less than it expects.",
    "miscalibrated": "The forecast is miscalibrated; {diagnose} can tell in what way.",
    PASSED: "There is no evidence against calibration.",
}
_DEPENDENCE = (
    "The forecast is miscalibrated in the dependence between its variables: {} {} than it "
    "expects. {diagnose} can tell which correlations are wrong."
)
_UNKNOWN = recorded("custom", builtin=False)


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
        gbt: The test that the score's PIT is uniform.
        entropy: The test that realized and expected scores agree on average.
        series: The PITs and scores of the periods tested, as float64 arrays.
        members: The size of the largest ensemble; 0 if an exact law took the place of draws.
        verdict: "overconfident", "underconfident", "miscalibrated" (in no single direction), or
            "no evidence against calibration" if `pvalue` is at least `level`.
        notes: What was left out.
        warnings: Reasons to distrust the p-values.
        horizon: How many periods ahead the forecasts reach, if that was given or inferred.
        gbt_test: "legendre" or "knueppel": which form of the GBT test this is.
        entropy_test: "moments" or "t": which form of the entropy test this is.
        sequential: From `jaxcal test --sequential`, the test that then gives `pvalue`.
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
    notes: tuple[Remark, ...]
    warnings: tuple[Remark, ...]
    entropy_test: str = "t"
    sequential: SequentialResult | None = None
    _basis: Basis | None = None
    gbt_test: str = "knueppel"
    horizon: int | None = None
    _traits: Reduction = _UNKNOWN

    @property
    def pvalue(self) -> float:
        """Both tests as one: twice the smaller p-value, and at most 1."""
        if self.sequential:
            return self.sequential.pvalue
        return _combined(self.gbt.pvalue, self.entropy.pvalue)

    @property
    def mean_score(self) -> float:
        """The mean realized score; for the energy reduction, the fair energy score."""
        return float(np.mean(self.series.realized))

    @property
    def coverage(self) -> dict[float, float]:
        """How often the outcome fell in the forecast's central 50% and 90% regions, by score.

        It is NaN where ties leave that open in most periods.

        It counts the PITs below 0.5 and 0.9 or, for a reduction with no direction, the middle ones.
        A small ensemble spans no 90% region: outcomes beyond all members then count as partly
        inside only up to their expected number, and the text names the regions that it does span.
        """
        return self._coverage.to_dict()

    @property
    def _coverage(self) -> Coverage:
        return Coverage(self.series, self._traits.surprise)

    @property
    def reading(self) -> str:
        """The verdict as a sentence."""
        return self._reading(spelled(python="jaxcal.diagnose", command="--diagnose"))

    def _reading(self, diagnose: str) -> str:
        """`diagnose` is where the reader finds out more."""
        sentences = [self._on_the_tests(diagnose)]
        if self.verdict == "underconfident" and self.variables > 1:
            sentences.append(
                "It may be too wide, or its variables may lack correlation: before you narrow it, "
                f"see what {diagnose} says."
            )
        if self.verdict == PASSED and self._hints:
            sentences += [*self._hints, f"See what {diagnose} says."]
        return " ".join(sentences)

    @property
    def _hints(self) -> list[Remark]:
        return [note for note in self.notes if as_remark(note).code == "variable_off"]

    def _on_the_tests(self, diagnose: str) -> str:
        plain = _READINGS[self.verdict].format(diagnose=diagnose)
        if self.sequential and self.verdict == PASSED:
            return f"There is {PASSED} so far."
        if self.sequential:
            alarm = int(np.argmax(self.sequential.evalues > 1 / self.level))
            when = self.times[alarm] if self.times else f"period {alarm}"
            return f"{plain} The alarm was raised at {when}."
        if self.verdict == PASSED and min(self.gbt.pvalue, self.entropy.pvalue) < self.level:
            return (
                f"There is {PASSED} at the {100 * self.level:g}% level once both tests are "
                f"counted (joint p-value {self.pvalue:.3f})."
            )
        if self._traits.disagreement and self.verdict != PASSED:
            side = "more" if self.entropy.statistic > 0 else "less"
            return _DEPENDENCE.format(self._traits.disagreement, side, diagnose=diagnose)
        return plain

    def to_dict(self) -> dict[str, Any]:
        """All but the series and their times, ready for JSON. Infinity is the text "inf"."""
        summary: dict[str, Any] = {"format_version": _FORMAT_VERSION}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name in ("gbt", "entropy"):
                summary[field.name] = {
                    k: json_number(v) for k, v in dataclasses.asdict(value).items()
                }
            elif field.name not in ("series", "times", "sequential", "_basis", "_traits"):
                summary[field.name] = list(value) if isinstance(value, tuple) else value
        if test := self.sequential:
            summary["sequential"] = vars(test) | {"evalues": test.evalues.tolist()}
        return summary | {
            "pvalue": self.pvalue,
            "reading": self.reading,
            "mean_score": json_number(self.mean_score),
            "coverage": {
                str(share): None if math.isnan(found) else found
                for share, found in self.coverage.items()
            },
        }

    def plot(self) -> Any:
        """One Matplotlib figure with the PITs and the score differences."""
        return overview(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to a file that `jaxcal.load_result` reads.

        It is strict JSON with `format` and `format_version` (1). It has every field, the series to
        the last bit, and infinity as the text "inf". These keys are optional, as is a group's
        `error_code`:

        - `gbt_test`, `entropy_test`: the tests' names; the paper's if absent.
        - `forecast_horizon`, `horizon`: the horizon; the second if the verdict is the sequential
          test's.
        - `background`: each period's moments under calibration, and the errors by which dependence
          is judged.
        - `basis`: what `compare` checks.
        - `codes`: a code for each note and warning.
        - `custom`: that the reduction is the user's own, though it has a built-in one's name.
        """
        write_document(path, _FORMAT, encode(self))

    def _heading(self) -> str:
        sizes = [f"{self.periods} periods"]
        if self.members:
            sizes.append(f"{self.members} members")
        if self.variables:
            sizes.append(f"{self.variables} variables" if self.variables > 1 else "1 variable")
        if self.horizon and not self.sequential:
            sizes.append(f"horizon {self.horizon}")
        return f"{', '.join(sizes)} ({self.reduction}, {self.estimator})"

    def _table(self) -> Tabular:
        if test := self.sequential:
            rows = [("sequential", f"{test.statistic:.3g}", pvalue_text(test.pvalue))]
        else:
            tests = ("GBT", self.gbt), ("entropy", self.entropy)
            rows = [(name, f"{x.statistic:.2f}", pvalue_text(x.pvalue)) for name, x in tests]
        widths = 10 if self.sequential else 8, 10, 10
        return Tabular(("test", "statistic", "p-value"), rows, range(1, 3), widths, indent=2)

    def _blocks(self) -> list[Block]:
        sizes = f"Mean score {self.mean_score:.4g}. {self._coverage.sentence()}"
        notes = [note for note in self.notes if note not in self._hints]
        findings = Findings([self.reading, sizes], notes, self.warnings)
        return [Heading(self._heading()), self._table(), findings]

    def __repr__(self) -> str:
        return as_text(self._blocks(), width=_TEXT_WIDTH)

    def _repr_html_(self) -> str:
        return tag("div", as_html(self._blocks()))


def decode(record: dict[str, Any]) -> CalibrationResult:
    """The inverse of `encode`; call it within `opened_document`, which explains any failure."""
    names = (x.name for x in dataclasses.fields(CalibrationResult) if x.name not in OPTIONAL)
    fields = checked_fields({name: record[name] for name in names})
    return CalibrationResult(**fields | optional_fields(record, fields))


def load_result(path: str | os.PathLike[str]) -> CalibrationResult:
    """Open a result that `CalibrationResult.save` or `jaxcal test --save` wrote."""
    with opened_document(path, _FORMAT) as record:
        return decode(record)
