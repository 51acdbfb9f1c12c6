"""`compare`: which of two forecasts scores better."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jaxcal._arrays import effective_size
from jaxcal._support import Findings, Remark, as_text, positions, warn_caller
from jaxcal._verdict._basis import UNKNOWN_WEIGHTS
from jaxcal._verdict._result import CalibrationResult, pvalue_text
from jaxcal.reductions import RECORDED_ESTIMATORS
from jaxcal.stats import (
    MIN_PERIODS,
    Dependence,
    check_horizon,
    check_level,
    foreseen_scale,
    hac_t_test,
    unit_of,
)

_FORMAT_VERSION = 1
# In standard errors: by less than this, the fair and the plain score differ only by chance.
_CLEAR_GAP = 0.5
# A few periods dominate if the variance of all is worth that of under this share of them.
_DOMINATED = 0.3
_ROUNDING = 1e-5
# The places of the common periods in the first result, and in the second.
Rows = tuple[np.ndarray, np.ndarray]
Pair = tuple[CalibrationResult, CalibrationResult]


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
        relative: Whether the means weigh calm and busy periods alike.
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
    relative: bool = False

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
        mean = "Weighted mean" if self.relative else "Mean"
        figures = (
            f"{mean} {self.reduction} score over {self.periods} periods: {self.scores[0]:.4g} and "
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


class _Gap(NamedTuple):
    mean: float
    statistic: float = 0.0
    pvalue: float = 1.0
    margin: float = 0.0  # half of its interval

    def better(self, level: float) -> str | None:
        if self.pvalue >= level:
            return None
        return "first" if self.mean < 0 else "second"


class _MeanTest(NamedTuple):
    dependence: Dependence
    kernel: str | None
    lags: int | None
    level: float

    def of(self, first: np.ndarray, second: np.ndarray) -> _Gap:
        gaps = first - second
        mean = float(gaps.mean())
        if np.abs(gaps).max() <= _ROUNDING * np.abs(first).mean():
            return _Gap(mean)
        if self.kernel is None and self.lags is None:
            unit = unit_of(gaps)
            stderr, df = (x.item() for x in self.dependence.standard_error(gaps[None, None] / unit))
            stderr = max(stderr, np.finfo(float).eps) * unit.item()
        else:
            test = hac_t_test(gaps, kernel=self.kernel or "qs", lags=self.lags)
            stderr, df = test.stderr, test.lags if self.kernel == "ewc" else np.inf
        pvalue = float(2 * special.stdtr(df, -abs(mean) / stderr))
        margin = float(special.stdtrit(df, 1 - self.level / 2) * stderr)
        return _Gap(mean, mean / stderr, pvalue, margin)


def _dependence(pair: Pair, rows: Rows, horizon: int | None) -> Dependence:
    errors = [np.zeros(len(rows[0]))]  # A stored result may have none.
    for result, own in zip(pair, rows, strict=True):
        if known := result.series._background:
            errors += [x[own] for x in known.errors]
    return Dependence.of(np.stack(errors)[None], horizon)


def _equal_sizes(pair: Pair, rows: Rows) -> np.ndarray | None:
    """The ensembles' size in each period, if they share it and the score has a plain form."""
    sizes = []
    for result, own in zip(pair, rows, strict=True):
        if not (result._traits.measures_distances and RECORDED_ESTIMATORS[result.estimator].pools):
            return None
        known = result.series._background
        sizes.append(known.effective[own] if known else np.full(len(own), result.members))
    return sizes[0] if np.allclose(sizes[0], sizes[1]) else None


def _flattered(fair: _Gap, plain: _Gap, level: float) -> list[Remark]:
    answer = plain.better(level)
    if answer == fair.better(level) or abs(fair.statistic - plain.statistic) < _CLEAR_GAP:
        return []
    said = f"the {answer} forecast scores better" if answer else "neither scores clearly better"
    text = (
        f"The fair and the plain score disagree. By the plain one, {said} (difference "
        f"{plain.mean:.3g}, p-value {pvalue_text(plain.pvalue)}). The fair score flatters members "
        "that are not independent draws, such as mended or antithetic ones: for those, go by the "
        "plain score."
    )
    return [Remark(text, "fair_against_plain")]


def _on_weights(scale: np.ndarray, relative: bool) -> list[Remark]:
    if relative and np.ptp(scale):
        text = (
            "Each period is weighted by one over the forecasts' spread just before it, so calm "
            "periods count for more than in the plain mean score."
        )
        return [Remark(text, "weighted_periods")]
    if relative:
        return [Remark("The spread hardly drifts, so all periods weigh alike.", "equal_periods")]
    if (worth := effective_size(scale**2)) < _DOMINATED * len(scale):
        text = (
            f"A few periods dominate the score: the {len(scale)} count as about {worth:.0f}. "
            "With relative=True, calm and busy periods weigh alike."
        )
        return [Remark(text, "dominant_periods")]
    return []


def compare(
    a: CalibrationResult,
    b: CalibrationResult,
    *,
    level: float = 0.05,
    kernel: str | None = None,
    lags: int | None = None,
    horizon: int | None = None,
    relative: bool = False,
) -> Comparison:
    """Test which of two forecasts scores better on their common periods (Diebold and Mariano).

    The energy score is the fair one, so ensembles of different sizes can be compared.

    Args:
        a: A result of `calibration_test` or `series_test`, with the energy or log reduction.
        b: Another, for the same outcomes. Periods are matched by their labels, or else by place.
        level: Of the test, and of the interval.
        kernel: A HAC estimator, in place of the estimate of dependence that the tests use.
        lags: Its bandwidth. The kernel is then "qs" by default.
        horizon: How many periods ahead the forecasts reach; by default that of the results.
        relative: Weigh each period by one over the forecasts' spread just before it, so that
            calm periods count as much as busy ones. The log score does that by itself.

    >>> from jaxcal import calibration_test
    >>> pool = np.random.default_rng(0).normal(size=(200, 21, 3))
    >>> sound, shifted = (calibration_test(pool[:, 0], pool[:, 1:] + bias) for bias in (0, 0.5))
    >>> compare(sound, shifted).better
    'first'
    """
    check_level(level)
    check_horizon(horizon)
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
    horizon = horizon or max(a.horizon or 0, b.horizon or 0) or None
    expected = [x.series.expected[own] for x, own in zip((a, b), rows, strict=True)]
    count, scale = len(first), np.ones(len(first))
    if a._traits.scale_power:
        scale = foreseen_scale(expected[0] + expected[1])
    weights = 1 / scale / np.mean(1 / scale) if relative else np.ones(count)
    test = _MeanTest(_dependence((a, b), rows, horizon), kernel, lags, level)
    found = test.of(weights * first, weights * second)
    if (sizes := _equal_sizes((a, b), rows)) is not None:
        plain = [
            weights * (x + own / sizes) for x, own in zip((first, second), expected, strict=True)
        ]
        messages += _flattered(found, test.of(*plain), level)
    notes = []
    if count < max(a.periods, b.periods):
        text = f"Compared on the {count} periods that they share, of {a.periods} and {b.periods}."
        notes.append(Remark(text, "common_periods"))
    notes += _on_weights(scale, relative)
    warn_caller(messages)
    return Comparison(
        reduction=a.reduction,
        periods=count,
        scores=(float(np.mean(weights * first)), float(np.mean(weights * second))),
        difference=found.mean,
        low=found.mean - found.margin,
        high=found.mean + found.margin,
        statistic=found.statistic,
        pvalue=found.pvalue,
        level=float(level),
        better=found.better(level),
        notes=tuple(notes),
        warnings=tuple(messages),
        relative=bool(relative),
    )
