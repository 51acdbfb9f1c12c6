"""Reasons to distrust a p-value.

Each rule estimates how many standard errors a known distortion moves a test at this number of
periods, and speaks up from about half of one: a 5% test then rejects some 8% of the time.
"""

import math
from collections.abc import Iterator

import numpy as np

from jaxcal._checks._members import NOTABLE_SHIFT, Size, pooled_remedy, self_bias
from jaxcal._support import Remark, option
from jaxcal.series import CalibrationSeries, Method
from jaxcal.stats import persistence

_FEW_PERIODS = 20
_FEW_UNTIED = 60
_LASTING, _FEW_INDEPENDENT = 4, 10
# A PIT on a grid of n steps gives Knüppel's statistic a noncentrality near this times T / n².
_GRID_NONCENTRALITY = 10


def _paper_estimator(tested: Size, method: Method, tied: np.ndarray) -> Iterator[Remark]:
    periods, counts = tested.periods, tested.counts
    chosen = option(estimator=method.estimator.name)
    steps = method.compared_members(counts)
    coarse = _GRID_NONCENTRALITY * periods * np.mean(1.0 / steps**2) > NOTABLE_SHIFT
    # The single sample's members each count a distance of zero to themselves.
    biased = self_bias(tested, method) > NOTABLE_SHIFT
    if coarse or biased:
        yield Remark(
            f"The ensemble is too small for {chosen}: with {counts.min()} members and "
            f"{periods} periods it rejects calibrated forecasts too often. {pooled_remedy()}",
            "small_for_estimator",
        )
    elif (share := np.mean(tied / steps)) * math.sqrt(3 * periods) > NOTABLE_SHIFT:
        yield Remark(
            f"{share:.0%} of the members are tied with the observation, which {chosen} "
            f"counts as below it, so it rejects calibrated forecasts too often. {pooled_remedy()}",
            "tied_for_estimator",
        )


def _mostly_tied(tested: Size, tied: np.ndarray) -> Iterator[Remark]:
    # In a tiny ensemble ties say little, and the score differences are hardly skewed.
    untied = int(np.sum(tied <= max(tested.members / 4, 2)))
    if untied < min(_FEW_UNTIED, 0.7 * tested.periods):
        yield Remark(
            f"In all but {untied} periods the observation ties with many members (data that are "
            "mostly zero do that). The score differences are then skewed, so the t-test, and "
            "with it the verdict, can reject calibrated forecasts too often. Use "
            f"{option(entropy='moments')}.",
            "mostly_tied",
        )


def _lasting_dependence(series: CalibrationSeries) -> Iterator[Remark]:
    periods, factor = len(series.pit), float(persistence(np.abs(series.pit - 0.5)))
    factor = max(factor, float(persistence(series.pit)))
    if factor > _LASTING and periods / factor < _FEW_INDEPENDENT:
        yield Remark(
            f"The periods are so dependent that {periods} are worth about {periods / factor:.0f} "
            "independent ones, too few for the p-values to be trusted. Use a longer sample. If "
            "the forecasts do not overlap, the cause is a fault that comes and goes.",
            "lasting_dependence",
        )


def cautions(
    series: CalibrationSeries,
    tested: Size,
    method: Method,
    tied: np.ndarray,
    *,
    by_t_test: bool,
    by_hac: bool,
    knows_horizon: bool,
) -> Iterator[Remark]:
    """`by_hac` says that one of the tests estimates its variance by a kernel."""
    if tested.periods < _FEW_PERIODS and (by_hac or not knows_horizon):
        yield Remark(
            f"With only {tested.periods} periods the p-values are rough: both tests rest on "
            "large-sample approximations. Use about 50 periods or more.",
            "few_periods",
        )
    elif by_hac:
        yield from _lasting_dependence(series)
    if method.estimator.is_papers:
        yield from _paper_estimator(tested, method, tied)
    elif by_t_test:
        yield from _mostly_tied(tested, tied)
