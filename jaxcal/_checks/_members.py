"""Warnings about how an ensemble's members were made, from a sample of its periods."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from jaxcal._checks._order import is_sorted
from jaxcal._checks._sample import Sample, Samples
from jaxcal._runtime import Problem
from jaxcal._support import Remark, option
from jaxcal.distributions import Custom
from jaxcal.series import Method
from jaxcal.stats import ratio

# In standard errors. A 5% test that is moved by this much rejects some 8% of the time.
NOTABLE_SHIFT = 0.5
# By simulation, draws worth n independent ones give Knüppel's statistic a noncentrality near this
# times T / n².
_CHAIN_NONCENTRALITY = 0.6
_SAME_ERRORS = 0.9  # correlation between the members of different periods
# Many variables are seldom that many independent ones.
MAX_VARIABLES = 32


class Size(NamedTuple):
    counts: np.ndarray  # of members, in each period
    variables: int

    @property
    def periods(self) -> int:
        return len(self.counts)

    @property
    def members(self) -> int:
        return int(self.counts.max())


def pooled_remedy() -> str:
    return f"Use {option(estimator='pooled')}, which is exact for any ensemble."


def _autocorrelation_time(chains: np.ndarray) -> float:
    """Draws per independent draw, by Geyer's initial positive sequence."""
    count = chains.shape[1]
    power = np.abs(fft.rfft(chains, 2 * count)) ** 2
    covariances = fft.irfft(power.sum(axis=0), 2 * count)[: count - count % 2]
    pairs = (covariances / covariances[0]).reshape(-1, 2).sum(axis=1)
    return max(2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1, 1)


def one_member_shift(problem: Problem | Size) -> float:
    """Standard errors by which a test moves if one member of each ensemble is out of place."""
    return math.sqrt(2 * min(problem.variables, MAX_VARIABLES) * problem.periods) / problem.members


def self_bias(problem: Problem | Size, method: Method) -> float:
    """Standard errors by which a test moves if each member meets itself once in its reference."""
    if not method.reduction.needs_reference or method.estimator.halves:
        return 0.0
    # A point pulls a covariance matrix towards itself in every variable.
    pull = problem.variables / 2 + 1 if method.reduction.needs_covariance else 1
    return pull * one_member_shift(problem)


def are_chained(sample: np.ndarray) -> np.ndarray:
    """Whether standardised members (..., periods, variables, members) follow their neighbours."""
    count, varies = sample.shape[-1], sample.any(axis=-1)
    products = np.einsum("...tvj,...tvj->...", sample[..., 1:], sample[..., :-1])
    # Periods are independent evidence; the variables of one period may not be.
    first_lag = ratio(products, varies.sum(axis=(-2, -1)) * (count - 1)) + 1 / count
    return (count >= 8) & (first_lag * np.sqrt(count * varies.any(axis=-1).sum(axis=-1)) >= 4)


def chain_time(sample: np.ndarray) -> float:
    """The autocorrelation time of standardised members, or 1 if they may be independent."""
    return _autocorrelation_time(sample[sample.any(axis=2)]) if are_chained(sample) else 1.0


def sorted_members(method: Method) -> Iterator[Remark]:
    """The warning for an estimator to which the members' order matters."""
    if method.estimator.halves and method.reduction.needs_reference:
        yield Remark(
            f"The members are sorted, so the two halves of {option(estimator='split')} differ and "
            f"its p-values mean nothing. Shuffle the members. Or: {pooled_remedy()}",
            "sorted_members",
        )


def autocorrelated_members(problem: Problem, method: Method, time: float) -> Iterator[Remark]:
    """The warning for members like MCMC draws, whose autocorrelation time is `time`."""
    if time == 1:
        return
    split = option(estimator="split")
    # Neighbours lie close, so members seem more central than an independent observation.
    biased = (time - 1) * self_bias(problem, method) > NOTABLE_SHIFT
    coarseness = problem.periods * ((time - 1) / method.compared_members(problem.members)) ** 2
    if biased or _CHAIN_NONCENTRALITY * coarseness > NOTABLE_SHIFT:
        yield Remark(
            f"The members are autocorrelated, as MCMC draws are: {problem.members} of them are "
            f"worth about {problem.members / time:.0f} independent ones. Over {problem.periods} "
            "periods that makes the tests reject calibrated forecasts too often. Use more draws, "
            f"or pass {option(thin='auto')} with {option(estimator='pooled')}. "
            + (f"With long chains, {split} is less affected. " if biased else "")
            + 'Independent members that were merely stored in order do no harm under "pooled".',
            "autocorrelated_members",
        )


def uneven_weights(effective: np.ndarray, counts: np.ndarray, variables: int) -> Iterator[Remark]:
    """Weights that depend on the members bias the tests by about one over the effective size."""
    periods = len(effective)
    shift = np.mean(1 / effective - 1 / counts) * math.sqrt(2 * min(variables, 8) * periods)
    if shift > NOTABLE_SHIFT:
        yield Remark(
            "The weights leave too few effective members: about "
            f"{1 / np.mean(1 / effective):.0f} of {counts.max()}. Over {periods} periods that can "
            f"make the tests reject calibrated forecasts. Use {shift / NOTABLE_SHIFT:.1f} times as "
            "many members, or a better proposal.",
            "uneven_weights",
        )


def same_errors(problem: Problem, samples: Samples) -> tuple[Sample, np.ndarray]:
    """A sample, and whether its members lie alike in all periods."""
    sample = samples.spread(256, 4) if problem.members <= 256 else samples.spread(256, 2)
    usual = sample.standardized.mean(axis=-3)
    return sample, np.mean(usual**2, axis=-1).max(axis=-1) > _SAME_ERRORS


def shared_ensemble(problem: Problem, samples: Samples) -> Iterator[Remark]:
    """The warning for one small set of draws that serves in all periods, if shifted or scaled."""
    # Its error multiplies the variance of either test by 1 + T / J.
    enough = math.ceil(problem.periods / NOTABLE_SHIFT**2)
    sampled_soundly = problem.ensemble is None and not isinstance(problem.density, Custom)
    if sampled_soundly or problem.members >= enough:
        return
    if problem.ensemble is None or problem.ensemble.ndim > 2:
        sample, correlated = same_errors(problem, samples)
        # Sorting alone makes periods look alike, and fixed quantiles have no sampling error.
        if not correlated or is_sorted(sample) or sample.members.size < 32:
            return
    yield Remark(
        f"All periods share one ensemble of {problem.members} members, or one set of random "
        "errors. Its sampling error does not average out, so a calibrated distribution behind it "
        f"is rejected too often. Use at least {enough} members, or fresh draws in each period.",
        "shared_ensemble",
    )
