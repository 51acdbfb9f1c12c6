"""Reasons to distrust a p-value.

Each rule estimates how many standard errors a known distortion moves a test at this number of
periods, and speaks up from about half of one: a 5% test then rejects some 8% of the time.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from jaxcal.analysis._problem import Problem, variable_name
from jaxcal.analysis._stream import compared_members
from jaxcal.series._period import Plan

_NOTABLE_SHIFT = 0.5
_FEW_PERIODS = 20
_FEW_UNTIED = 60
# A PIT on a grid of n steps gives Knüppel's statistic a noncentrality near this times T / n².
_GRID_NONCENTRALITY = 10
_DOMINANT_SHARE = 0.9
_DOMINANT_SPREAD = 5
# The checks on members look at a sample of about this many values, spread over the periods.
_SAMPLE_VALUES = 2**15
_SAMPLE_PERIODS = 64
_MAX_VARIABLES = 32
_POOLED_REMEDY = 'Use estimator="pooled", which is exact for any ensemble.'


def _sample(problem: Problem, members: int, variables: int) -> np.ndarray:
    """The first members and variables of a few periods, (n, variables, members), centred."""
    count = min(max(_SAMPLE_VALUES // (members * variables), 2), _SAMPLE_PERIODS)
    rows = problem.rows[np.linspace(0, problem.periods - 1, count).astype(int)]
    if problem.ensemble is None:
        parts = [problem.members_at(np.array([row]))[0] for row in np.unique(rows)[::8]]
    elif problem.ensemble.ndim == 2:
        parts = [problem.ensemble]
    else:
        parts = [problem.ensemble[row] for row in np.unique(rows)]
    if problem.counts is not None:
        parts = [part[~np.isnan(part).any(axis=1)] for part in parts]
    members = min(members, *map(len, parts))
    sample = np.array([part[:members, :variables].T for part in parts], np.float64)
    sample -= sample[..., :1]
    sample /= np.abs(sample).max() or 1
    return sample - sample.mean(axis=2, keepdims=True)


def _paper_estimator(problem: Problem, plan: Plan, tied: np.ndarray) -> Iterator[str]:
    periods, name = problem.periods, plan.estimator
    counts = np.asarray(problem.members if problem.counts is None else problem.counts)
    steps = compared_members(plan, counts)
    coarse = _GRID_NONCENTRALITY * periods * np.mean(1.0 / steps**2) > _NOTABLE_SHIFT
    # The single sample's members each count a distance of zero to themselves.
    self_bias = math.sqrt(2 * problem.variables * periods) * np.mean(1 / counts)
    biased = name == "single" and plan.reduction.needs_reference and self_bias > _NOTABLE_SHIFT
    if coarse or biased:
        yield (
            f'The ensemble is too small for estimator="{name}": with {counts.min()} members and '
            f"{periods} periods it rejects calibrated forecasts too often. {_POOLED_REMEDY}"
        )
    elif (share := np.mean(tied / steps)) * math.sqrt(3 * periods) > _NOTABLE_SHIFT:
        yield (
            f'{share:.0%} of the members are tied with the observation, which estimator="{name}" '
            f"counts as below it, so it rejects calibrated forecasts too often. {_POOLED_REMEDY}"
        )


def _mostly_tied(problem: Problem, tied: np.ndarray) -> Iterator[str]:
    # In a tiny ensemble ties say little, and the score differences are hardly skewed.
    untied = int(np.sum(tied <= max(problem.members / 4, 2)))
    if untied < min(_FEW_UNTIED, 0.7 * problem.periods):
        yield (
            f"In all but {untied} periods the observation ties with many members, as with data "
            "that are mostly zero. The score differences are then skewed, so the entropy test, and "
            "with it the verdict, can reject calibrated forecasts too often. Rely on the GBT test."
        )


def _autocorrelation_time(chains: np.ndarray) -> float:
    """Draws per independent draw, by Geyer's initial positive sequence."""
    count = chains.shape[1]
    power = np.abs(fft.rfft(chains, 2 * count)) ** 2
    covariances = fft.irfft(power.sum(axis=0), 2 * count)[: count - count % 2]
    pairs = (covariances / covariances[0]).reshape(-1, 2).sum(axis=1)
    return max(2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1, 1)


def dependent_members(problem: Problem, plan: Plan) -> Iterator[str]:
    """The warning for members that are sorted, or autocorrelated like MCMC draws."""
    variables = min(problem.variables, 4)
    sample = _sample(problem, min(problem.members, 4096), variables)
    count = sample.shape[2]
    spread = np.sqrt(np.mean(sample**2, axis=2))
    varies = spread > 0
    if count < 8 or not varies.any():
        return
    steps = np.diff(sample, axis=2)
    monotone = (steps >= 0).all(axis=2) | (steps <= 0).all(axis=2)
    distinct = (steps != 0).sum(axis=2) >= 6
    if (monotone.all(axis=0) & distinct.any(axis=0)).any():
        if plan.estimator == "split" and plan.reduction.needs_reference:
            yield (
                'The members are sorted, so the two halves of estimator="split" differ and its '
                f"p-values mean nothing. Shuffle the members. Or: {_POOLED_REMEDY}"
            )
        return
    chains = sample[varies] / spread[varies, None]
    # Periods are independent evidence; the variables of one period may not be.
    first_lag = np.mean(chains[:, 1:] * chains[:, :-1]) + 1 / count
    if plan.estimator == "split" or first_lag < 4 / math.sqrt(count * varies.any(axis=1).sum()):
        return
    time = _autocorrelation_time(chains)
    # Neighbours lie close, so members seem more central than an independent observation.
    sensitivity = math.sqrt(2 * min(problem.variables, _MAX_VARIABLES) * problem.periods)
    if sensitivity * (time - 1) / problem.members > _NOTABLE_SHIFT:
        yield (
            f"The members are autocorrelated, as MCMC draws are: {problem.members} of them are "
            f"worth about {problem.members / time:.0f} independent ones. Over {problem.periods} "
            f'periods that biases estimator="{plan.estimator}" towards rejection. Use more draws, '
            f'thin them to one in {math.ceil(time)} or fewer, or pass estimator="split". '
            "If they are independent members that were merely stored in order, keep "
            '"pooled", which ignores the order.'
        )


def shared_ensemble(problem: Problem) -> Iterator[str]:
    """The warning for one small ensemble that serves as the forecast of all periods."""
    # Its error multiplies the variance of either test by 1 + T / J.
    enough = math.ceil(problem.periods / _NOTABLE_SHIFT**2)
    if problem.ensemble is None or problem.members >= enough:
        return
    first, *others = (problem.members_at(problem.rows[[t]]) for t in (0, problem.periods // 2, -1))
    if all(np.array_equal(first, x) for x in others) and (first != first[:, :1]).any():
        yield (
            f"All periods share one ensemble of {problem.members} members. Its sampling error does "
            "not average out, so a calibrated distribution behind it is rejected too often. Use at "
            f"least {enough} members, or fresh ones in each period."
        )


def _dominant_variable(problem: Problem, plan: Plan) -> Iterator[str]:
    sample = _sample(
        problem, min(problem.members, 16 if problem.variables > 512 else 128), problem.variables
    )
    variances = np.mean(sample**2, axis=(0, 2))
    top = int(variances.argmax())
    rest = variances.sum() - variances[top]
    if variances[top] > max(
        _DOMINANT_SHARE * variances.sum(), _DOMINANT_SPREAD**2 * rest / (problem.variables - 1)
    ):
        yield (
            f"The scale of {variable_name(top, problem.variable_names)} dominates the "
            f"{plan.reduction.name} score: it has {variances[top] / variances.sum():.0%} of the "
            "forecast variance, so faults in the others may go unseen. Pass standardize=True."
        )


def cautions(problem: Problem, plan: Plan, tied: np.ndarray) -> Iterator[str]:
    """A sentence for each reason that applies."""
    if problem.periods < _FEW_PERIODS:
        yield (
            f"With only {problem.periods} periods the p-values are rough: both tests rest on "
            "large-sample approximations. Use about 50 periods or more."
        )
    if plan.estimator in ("split", "single"):
        yield from _paper_estimator(problem, plan, tied)
    else:
        yield from _mostly_tied(problem, tied)
    if problem.ensemble is not None:
        yield from dependent_members(problem, plan)
        yield from shared_ensemble(problem)
    if (
        plan.reduction.name in ("energy", "kernel")
        and problem.variables > 1
        and not plan.standardize
    ):
        yield from _dominant_variable(problem, plan)
