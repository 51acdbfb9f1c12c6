"""Reasons to distrust a p-value.

Each rule estimates how many standard errors a known distortion moves a test at this number of
periods, and speaks up from about half of one: a 5% test then rejects some 8% of the time.
"""

import math
from collections.abc import Iterator

import numpy as np

from jaxcal._checks._members import NOTABLE_SHIFT, POOLED_REMEDY, self_bias
from jaxcal._checks._problem import Problem
from jaxcal.series import Method

_FEW_PERIODS = 20
_FEW_UNTIED = 60
# A PIT on a grid of n steps gives Knüppel's statistic a noncentrality near this times T / n².
_GRID_NONCENTRALITY = 10


def _paper_estimator(problem: Problem, method: Method, tied: np.ndarray) -> Iterator[str]:
    periods, name = problem.periods, method.estimator
    counts = np.asarray(problem.members if problem.counts is None else problem.counts)
    steps = method.compared_members(counts)
    coarse = _GRID_NONCENTRALITY * periods * np.mean(1.0 / steps**2) > NOTABLE_SHIFT
    # The single sample's members each count a distance of zero to themselves.
    biased = self_bias(problem, method) > NOTABLE_SHIFT
    if coarse or biased:
        yield (
            f'The ensemble is too small for estimator="{name}": with {counts.min()} members and '
            f"{periods} periods it rejects calibrated forecasts too often. {POOLED_REMEDY}"
        )
    elif (share := np.mean(tied / steps)) * math.sqrt(3 * periods) > NOTABLE_SHIFT:
        yield (
            f'{share:.0%} of the members are tied with the observation, which estimator="{name}" '
            f"counts as below it, so it rejects calibrated forecasts too often. {POOLED_REMEDY}"
        )


def _mostly_tied(problem: Problem, tied: np.ndarray) -> Iterator[str]:
    # In a tiny ensemble ties say little, and the score differences are hardly skewed.
    untied = int(np.sum(tied <= max(problem.members / 4, 2)))
    if untied < min(_FEW_UNTIED, 0.7 * problem.periods):
        yield (
            f"In all but {untied} periods the observation ties with many members (data that are "
            "mostly zero do that). The score differences are then skewed, so the entropy test, and "
            "with it the verdict, can reject calibrated forecasts too often. Rely on the GBT test."
        )


def cautions(problem: Problem, method: Method, tied: np.ndarray) -> Iterator[str]:
    """A sentence for each reason that applies."""
    if problem.periods < _FEW_PERIODS:
        yield (
            f"With only {problem.periods} periods the p-values are rough: both tests rest on "
            "large-sample approximations. Use about 50 periods or more."
        )
    if method.is_papers:
        yield from _paper_estimator(problem, method, tied)
    else:
        yield from _mostly_tied(problem, tied)
