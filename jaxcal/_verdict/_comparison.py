"""`compare`: which of two forecasts scores better."""

import dataclasses
from typing import Any

import numpy as np
from scipy import special

from jaxcal._support import Findings, Remark, as_text, positions, warn_caller
from jaxcal._verdict._basis import UNKNOWN_WEIGHTS
from jaxcal._verdict._result import CalibrationResult, pvalue_text
from jaxcal.reductions import RECORDED_ESTIMATORS
from jaxcal.stats import MIN_PERIODS, check_level, hac_t_test

_FORMAT_VERSION = 1
_EWC_FROM = 12
_ROUNDING = 1e-5
# The places of the common periods in the first result, and in the second.
Rows = tuple[np.ndarray, np.ndarray]


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison:
    """Two forecasts' scores on their common periods. Lower is better.

    Attributes:
        scores: The mean score of the first and of the second.
        difference: The first less the second, so negative if the first is better.
        low: The lower end of its interval, at 1 − `level`.
        high: The upper end.
        pvalue: Of the hypothesis that they score alike.
        better: "first", "second", or None if `pvalue` is at least `level`.
    """

    reduction: str
    periods: int
    scores: tuple[float, float]
    difference: float
    low: float
    high: float
    statistic: float
    pvalue: float
    level: float
    better: str | None
    notes: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()

    @property
    def reading(self) -> str:
        """The outcome as a sentence."""
        if self.better is None:
            return "Neither forecast scores clearly better."
        return f"The {self.better} forecast scores better."

    def to_dict(self) -> dict[str, Any]:
        """Everything, ready for JSON."""
        fields = {k: list(x) if isinstance(x, tuple) else x for k, x in vars(self).items()}
        return {"format_version": _FORMAT_VERSION, **fields, "reading": self.reading}

    def __repr__(self) -> str:
        figures = (
            f"Mean {self.reduction} score over {self.periods} periods: {self.scores[0]:.4g} and "
            f"{self.scores[1]:.4g}. Difference {self.difference:.3g} ({100 * (1 - self.level):g}% "
            f"interval {self.low:.3g} to {self.high:.3g}), p-value {pvalue_text(self.pvalue)}."
        )
        return as_text([Findings([figures, self.reading], self.notes, self.warnings)], width=80)


def _obstacle(a: CalibrationResult, b: CalibrationResult) -> str | None:
    bases = [x._basis for x in (a, b) if x._basis]
    if a.reduction != b.reduction:
        return f"one is the {a.reduction} and one the {b.reduction} reduction. Use the same"
    for traits in (a._traits, b._traits):
        if not traits.proper:
            subject = f"the {a.reduction} reduction" if traits.builtin else "your own reduction"
            return (
                f"{subject} is no fair, proper score of each forecast alone. Use "
                'reduction="energy" or "log"'
            )
    for result in (a, b):
        if result._traits.needs_reference and RECORDED_ESTIMATORS[result.estimator].counts_itself:
            return f'estimator="{result.estimator}" favours the larger ensemble. Use "pooled"'
    if any(basis.standardized for basis in bases):
        return (
            "standardize=True measures each forecast in its own units. Give both the same "
            "variable_weights instead, such as one over each variable's variance"
        )
    names = [set(x.variable_names) for x in (a, b) if x.variable_names]
    if a.variables != b.variables or (len(names) == 2 and names[0] != names[1]):
        return "they are for different variables. Test both on the same"
    marks = [basis.weight_marks for basis in bases]
    if len(marks) == 2 and not (
        len(marks[0]) == len(marks[1]) and np.allclose(marks[0], marks[1], atol=0)
    ):
        return "their variable_weights differ. Give both the same"
    return None


def _common_periods(a: CalibrationResult, b: CalibrationResult) -> Rows:
    keys: Any = a.times, b.times
    if None in keys or any(len(set(x)) < len(x) for x in keys):
        if len({x._basis.given_periods if x._basis else x.periods for x in (a, b)}) > 1:
            raise ValueError(
                "The results have different numbers of periods, and no distinct labels to match "
                "them by. Pass times= to both tests."
            )
        keys = [x._basis.rows if x._basis else range(x.periods) for x in (a, b)]
    places = positions(keys[0], keys[1])
    shared = np.flatnonzero(places >= 0)
    if len(shared) < MIN_PERIODS:
        raise ValueError(
            f"The results have {len(shared)} periods in common, and {MIN_PERIODS} are needed. "
            "Label the periods of both alike."
        )
    return shared, places[shared]


def _check_outcomes(a: CalibrationResult, b: CalibrationResult, rows: Rows) -> list[Remark]:
    if not (a._basis and b._basis):
        text = (
            "A result does not record how its scores were computed. Check that both are for the "
            "same outcomes, and that neither was standardised."
        )
        return [Remark(text, "unknown_basis")]
    if a._basis.weight_marks == UNKNOWN_WEIGHTS:
        text = "Series do not record their variable_weights. Check that both had the same."
        return [Remark(text, "unknown_weights")]
    if len(a._basis.outcome_marks) and len(b._basis.outcome_marks):
        ours, theirs = (
            np.take(a._basis.outcome_marks, rows[0]),
            np.take(b._basis.outcome_marks, rows[1]),
        )
        if (differs := ~np.isclose(ours, theirs, rtol=_ROUNDING, atol=0)).any():
            first = rows[0][differs.argmax()]
            raise ValueError(
                "The scores are not comparable: the outcomes differ, first in period "
                f"{a.times[first] if a.times else first}. Test both forecasts against the same "
                "observations, in the same units, and label each period by its outcome's time."
            )
    return []


def compare(
    a: CalibrationResult,
    b: CalibrationResult,
    *,
    level: float = 0.05,
    kernel: str | None = None,
    lags: int | None = None,
) -> Comparison:
    """Test which of two forecasts scores better on their common periods (Diebold and Mariano).

    The energy score is the fair one, so ensembles of different sizes can be compared.

    Args:
        a: A result of `calibration_test` or `series_test`, with the energy or log reduction.
        b: Another, for the same outcomes. Periods are matched by their labels, or else by place.
        level: Of the test, and of the interval.
        kernel: The HAC estimator; "ewc" by default, or "qs" with `lags` or under 12 periods.
        lags: Its bandwidth.

    >>> from jaxcal import calibration_test
    >>> pool = np.random.default_rng(0).normal(size=(200, 21, 3))
    >>> sound, shifted = (calibration_test(pool[:, 0], pool[:, 1:] + bias) for bias in (0, 0.5))
    >>> compare(sound, shifted).better
    'first'
    """
    check_level(level)
    if not isinstance(a, CalibrationResult) or not isinstance(b, CalibrationResult):
        raise ValueError("compare takes two results. Pass each forecast to calibration_test first.")
    if obstacle := _obstacle(a, b):
        raise ValueError(f"The scores are not comparable: {obstacle}.")
    rows = _common_periods(a, b)
    messages = _check_outcomes(a, b, rows)
    for name, result in (("first", a), ("second", b)):
        doubts = (text for text in result.warnings if text.about_input)
        messages += [text.reworded(f"{text} [the {name} forecast]") for text in doubts]
    first, second = a.series.realized[rows[0]], b.series.realized[rows[1]]
    if not np.isfinite([first, second]).all():
        raise ValueError(
            "A score is infinite, so the means cannot be compared: an outcome lies outside that "
            'forecast\'s support. Use reduction="energy".'
        )
    gaps, count = first - second, len(first)
    kernel = kernel or ("ewc" if lags is None and count >= _EWC_FROM else "qs")
    mean, statistic, pvalue, margin = float(gaps.mean()), 0.0, 1.0, 0.0
    if np.abs(gaps).max() > _ROUNDING * np.abs(first).mean():
        test = hac_t_test(gaps, kernel=kernel, lags=lags)
        tail = 1 - level / 2
        critical = special.stdtrit(test.lags, tail) if kernel == "ewc" else special.ndtri(tail)
        statistic, pvalue, margin = test.statistic, test.pvalue, float(critical * test.stderr)
    note = f"Compared on the {count} periods that they share, of {a.periods} and {b.periods}."
    warn_caller(messages)
    return Comparison(
        reduction=a.reduction,
        periods=count,
        scores=(float(first.mean()), float(second.mean())),
        difference=mean,
        low=mean - margin,
        high=mean + margin,
        statistic=statistic,
        pvalue=pvalue,
        level=float(level),
        better=None if pvalue >= level else "first" if mean < 0 else "second",
        notes=(Remark(note, "common_periods"),) if count < max(a.periods, b.periods) else (),
        warnings=tuple(messages),
    )
