"""Running the library's tests on a batch of simulated series, and counting their verdicts."""

from collections.abc import Callable
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from jaxcal._verdict import Tests
from jaxcal.power._study import Cell, Job, Study
from jaxcal.reductions import ESTIMATORS, EXACT
from jaxcal.series import ERRORS
from jaxcal.stats import Hac, Scored, default_tests, gbt_test, hac_t_test, moments_test

# The rows that both routes return for each estimator and reduction. The errors follow them.
LOWER, UPPER, DIFFERENCE, NULL_SD, NULL_SKEW = range(5)
ROWS = NULL_SKEW + 1 + ERRORS


class Verdicts(NamedTuple):
    """Counts of shape (2, cells), rejections over failures, and why a test failed."""

    counts: np.ndarray
    reasons: set[str]


class _Judge(NamedTuple):
    """One cell's tests, for series (..., ROWS, periods)."""

    tests: Tests
    gbt: str
    entropy: str
    is_earlier: bool  # as in a checkpoint from before the tests shared an estimate of dependence

    @classmethod
    def of(cls, study: Study, job: Job, cell: Cell, is_earlier: bool) -> "_Judge":
        """A verdict is that of `calibration_test`. A test on its own is the paper's by default."""
        hac, is_verdict = Hac(cell.kernel, study.lags, study.prewhiten), cell.test.is_verdict
        tests = Tests(
            study.level,
            horizon=job.horizon if job.horizon > 1 else None,
            hac=hac,
            gbt=None if is_verdict and not is_earlier else "knueppel",
            entropy=study.entropy or (None if is_verdict else "t"),
        )
        estimator = EXACT if cell.estimator is None else ESTIMATORS[cell.estimator]
        return cls(tests, *tests.forms(estimator), is_earlier)

    def _scored(self, series: np.ndarray) -> Scored:
        lower, upper, difference, sd, skew, *errors = np.moveaxis(series.astype(float), -2, 0)
        if not (np.isfinite(series).all() and sd.any(axis=-1).all()):
            raise ValueError("The scores are NaN, infinite or constant.")
        return Scored(lower, upper, difference, sd, skew, tuple(errors))

    def gbt_pvalue(self, series: np.ndarray) -> np.ndarray:
        if self.gbt == "legendre":
            return default_tests(self._scored(series), self.tests.horizon).gbt.pvalue
        bounds = series[..., LOWER, :], series[..., UPPER, :]
        return gbt_test(*bounds, **asdict(self.tests.hac)).pvalue

    def entropy_pvalue(self, series: np.ndarray) -> np.ndarray:
        if self.entropy == "t":
            return hac_t_test(series[..., DIFFERENCE, :], **asdict(self.tests.hac)).pvalue
        scored = self._scored(series)
        if self.is_earlier or self.tests.hac != Hac():
            moments = scored.difference, scored.null_sd, scored.null_skew
            return moments_test(*moments, self.tests.hac).pvalue
        return default_tests(scored, self.tests.horizon).entropy.pvalue

    def joint_pvalue(self, series: np.ndarray) -> np.ndarray:
        if (self.gbt, self.entropy) == ("legendre", "moments"):
            both = default_tests(self._scored(series), self.tests.horizon)
            return 2 * np.minimum(both.gbt.pvalue, both.entropy.pvalue)
        return 2 * np.minimum(self.gbt_pvalue(series), self.entropy_pvalue(series))


def count_verdicts(
    study: Study, job: Job, series: np.ndarray, *, is_earlier: bool = False
) -> Verdicts:
    """Test `series` of shape (replications, estimators, reductions, ROWS, periods) in every cell.

    A cell with fewer periods takes the first ones.
    """
    reasons: set[str] = set()
    pvalues = []
    for cell in study.cells(job):
        estimator = study.estimators.index(cell.estimator)
        reduction = list(study.reductions).index(cell.test.reduction)
        own = series[:, estimator, reduction, :, : cell.periods]
        judge = _Judge.of(study, job, cell, is_earlier)
        if cell.test.principle == "gbt":
            pvalues.append(_pvalues(judge.gbt_pvalue, own, reasons))
            continue
        # As in `calibration_test`, an observation outside the support refutes the forecast.
        differences, found = own[:, DIFFERENCE], np.zeros(len(own))
        tested = ~((differences.max(axis=-1) == np.inf) & (differences.min(axis=-1) > -np.inf))
        if tested.any():
            test = judge.joint_pvalue if cell.test.is_verdict else judge.entropy_pvalue
            found[tested] = _pvalues(test, own[tested], reasons)
        pvalues.append(found)
    table = np.stack(pvalues)
    return Verdicts(np.stack([table < study.level, np.isnan(table)]).sum(axis=-1), reasons)


def _pvalues(
    test: Callable[[np.ndarray], np.ndarray], series: np.ndarray, reasons: set[str]
) -> np.ndarray:
    """P-values by replication, with NaN for those that the test refuses.

    The tests refuse a whole batch for one bad series. Halving finds it without a second
    copy of their rules.
    """
    count = len(series)
    try:
        return np.atleast_1d(test(series[0] if count == 1 else series))
    except ValueError as error:
        if count == 1:
            if not reasons:
                reasons.add(str(error).partition(". ")[0].rstrip("."))
            return np.full(1, np.nan)
    halves = (slice(None, count // 2), slice(count // 2, None))
    return np.concatenate([_pvalues(test, series[half], reasons) for half in halves])
