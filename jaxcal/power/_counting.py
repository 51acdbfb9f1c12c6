"""Running the library's tests on a batch of simulated series, and counting their verdicts."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxcal.power._study import Job, Study, is_papers
from jaxcal.stats import Hac, MeanResult, gbt_test, hac_t_test, moments_test

# The rows that both routes return for each estimator and reduction.
LOWER, UPPER, DIFFERENCE, NULL_SD, NULL_SKEW = range(5)


class Verdicts(NamedTuple):
    """Counts of shape (2, cells), rejections over failures, and why a test failed."""

    counts: np.ndarray
    reasons: set[str]


def count_verdicts(study: Study, job: Job, series: np.ndarray) -> Verdicts:
    """Test `series` of shape (replications, estimators, reductions, 5, periods) in every cell.

    A cell with fewer periods takes the first ones.
    """
    reasons: set[str] = set()
    pvalues = []
    for cell in study.cells(job):
        estimator = study.estimators.index(cell.estimator)
        reduction = list(study.reductions).index(cell.test.reduction)
        own = series[:, estimator, reduction, :, : cell.periods]
        hac: Any = {"kernel": cell.kernel, "lags": study.lags, "prewhiten": study.prewhiten}
        principle, found = cell.test.principle, []
        if principle != "entropy":
            bounds = [own[:, LOWER], own[:, UPPER]]
            found.append(_pvalues(functools.partial(gbt_test, **hac), bounds, reasons))
        if principle != "gbt":
            # The verdict is the one that `calibration_test` gives by default.
            usual = principle == "verdict" and not is_papers(cell.estimator)
            by_moments = study.entropy == "moments" or (usual and study.entropy is None)
            found.append(_entropy_pvalues(own, by_moments, hac, reasons))
        pvalues.append(len(found) * np.min(found, axis=0))
    table = np.stack(pvalues)
    return Verdicts(np.stack([table < study.level, np.isnan(table)]).sum(axis=-1), reasons)


def _entropy_pvalues(
    series: np.ndarray, by_moments: bool, hac: dict[str, Any], reasons: set[str]
) -> np.ndarray:
    """As in `calibration_test`, an observation outside the support refutes the forecast."""

    def test(x: np.ndarray) -> MeanResult:
        if not by_moments:
            return hac_t_test(x[..., DIFFERENCE, :], **hac)
        difference, sd, skew = np.moveaxis(x[..., DIFFERENCE:, :], -2, 0).astype(float)
        if not (np.isfinite([difference, sd, skew]).all() and sd.any(axis=-1).all()):
            raise ValueError("The scores are NaN, infinite or constant.")
        return moments_test(difference, sd, skew, Hac(**hac))

    differences = series[:, DIFFERENCE]
    tested = ~((differences.max(axis=-1) == np.inf) & (differences.min(axis=-1) > -np.inf))
    pvalues = np.zeros(len(differences))
    if tested.any():
        pvalues[tested] = _pvalues(test, [series[tested]], reasons)
    return pvalues


def _pvalues(test: Callable, arrays: list[np.ndarray], reasons: set[str]) -> np.ndarray:
    """P-values by replication, with NaN for those that the test refuses.

    The tests refuse a whole batch for one bad series. Halving finds it without a second
    copy of their rules.
    """
    count = len(arrays[0])
    try:
        return np.atleast_1d(test(*(x[0] if count == 1 else x for x in arrays)).pvalue)
    except ValueError as error:
        if count == 1:
            if not reasons:
                reasons.add(str(error).partition(". ")[0].rstrip("."))
            return np.full(1, np.nan)
    halves = (slice(None, count // 2), slice(count // 2, None))
    return np.concatenate([_pvalues(test, [x[half] for x in arrays], reasons) for half in halves])
