"""The warning for members that are not exchangeable.

Exchangeable members fall in a new random order in each period. So no member is higher, or further
out, than the others over the periods, and no pair moves together. Ranks show that for any law.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcal._checks._members import NOTABLE_SHIFT, chain_time, one_member_shift
from jaxcal._checks._order import sorted_by_a_key
from jaxcal._checks._sample import USUAL_PERIODS, Sample, Samples
from jaxcal._runtime import Problem
from jaxcal._support import Remark
from jaxcal.stats import quiet_product

_LEVEL = 2e-5  # of each of three tests
_FEWEST_PERIODS = 10


class _Ranks(NamedTuple):
    """Arrays (..., variables, periods, members), with mean 0 and variance 1 over the members."""

    height: np.ndarray
    remoteness: np.ndarray  # from the middle rank


class _Sign(NamedTuple):
    """`strength` is about 1 for a control at the centre, and for exactly antithetic pairs."""

    strength: float
    words: str
    opposed: bool = False  # two members move against each other, as those of a chain never do


def _sample(problem: Problem, samples: Samples) -> Sample:
    """A longer series is harmed by a fainter fault, so the sample grows with it."""
    # A partner may be anywhere, but among very many members pairs do no harm.
    matters = one_member_shift(problem) > NOTABLE_SHIFT
    members = min(problem.members, 1024 if matters else 128)
    size = members * min(problem.variables, 4)
    periods = min(max(USUAL_PERIODS, problem.periods // 4, 2**12 // size), 1024)
    return samples.spread(members, 4, 2**16 if matters else 2**14, periods)


@functools.lru_cache(maxsize=4)
def _shuffles(periods: int, count: int) -> np.ndarray:
    return np.random.default_rng(0).permuted(np.tile(np.arange(count), (periods, 1)), axis=1)


def _ranks(sample: Sample, tied: bool) -> _Ranks:
    members = sample.members.swapaxes(-3, -2)
    periods, count = members.shape[-2:]
    if tied:  # Ties are broken at random, so that all orders are equally likely.
        rows, shuffles = np.arange(periods)[:, None], _shuffles(periods, count)
        order = shuffles[rows, members[..., rows, shuffles].argsort()]
    else:
        order = members.argsort()
    height = np.empty(members.shape)
    starts = np.arange(0, height.size, count).reshape(*members.shape[:-1], 1)
    scores = (np.arange(count) - (count - 1) / 2) / math.sqrt((count**2 - 1) / 12)
    height.reshape(-1)[order + starts] = scores
    mean = np.abs(scores).sum() / count
    return _Ranks(height, (np.abs(height) - mean) / math.sqrt(1 - mean**2))


def _squares(values: np.ndarray) -> np.ndarray:
    """Their sum over the last two axes."""
    # Not a dot product, for which BLAS would wake its threads.
    return np.einsum("...ij,...ij->...", values, values)


def _totals(scores: np.ndarray) -> np.ndarray:
    """Over the periods."""
    return np.einsum("...tj->...j", scores)


def _lingers(height: np.ndarray) -> np.ndarray:
    """Whether successive periods are more alike than others, as where members run on."""
    variables, periods, count = height.shape[-3:]
    successive = np.einsum("...vtj,...vtj->...t", height[..., 1:, :], height[..., :-1, :])
    any_two = (_squares(_totals(height)) - variables * periods * count) / (periods * (periods - 1))
    excess = (successive.mean(axis=-1) - any_two) * math.sqrt(periods - 1)
    # Pairs, and variables that are correlated, scatter these products more than plain draws do.
    plain = count * math.sqrt(variables / (count - 1))
    return excess > np.maximum(3 * plain, 3.5 * successive.std(axis=-1))


def _independent(ranks: _Ranks) -> _Ranks | None:
    """Periods so far apart that a member has forgotten its place, if there are enough."""
    step = 1
    while ranks.height.shape[1] >= step * _FEWEST_PERIODS:
        if not _lingers(ranks.height[:, ::step]):
            # What is left of it may be too faint to be seen, and still enough to mislead.
            step = 1 if step == 1 else 2 * step
            enough = ranks.height.shape[1] >= step * _FEWEST_PERIODS
            return _Ranks(*(scores[:, ::step] for scores in ranks)) if enough else None
        step *= 2
    return None


def _worth(scores: np.ndarray, power: int) -> float:
    """How many independent variables these are worth, to a statistic of this `power` in them."""
    flat = scores.reshape(len(scores), -1)
    return len(flat) ** 2 / np.sum((np.einsum("vn,wn->vw", flat, flat) / flat.shape[1]) ** power)


def _friedman(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The scatter of the members' mean scores over that expected, and whether that may be clear."""
    variables, periods, count = scores.shape[-3:]
    ratio = _squares(_totals(scores)) / (periods * variables * count)
    freedom = (count - 1) * variables  # at most, if the variables are independent
    return ratio, special.chdtrc(freedom, freedom * ratio) <= _LEVEL


def _odd_member(scores: np.ndarray, above: str, below: str) -> _Sign | None:
    """Friedman's test, for the members' mean scores over the periods."""
    _, periods, count = scores.shape
    ratio, may_be_clear = _friedman(scores)
    if not may_be_clear:
        return None
    means = _totals(scores) / periods
    freedom = (count - 1) * _worth(scores, 2)
    if special.chdtrc(freedom, freedom * ratio) > _LEVEL:
        return None
    k, j = np.unravel_index(np.abs(means).argmax(), means.shape)
    # A control's mean remoteness is near -1.4.
    strength = math.sqrt((ratio - 1) * count / periods) / 1.3
    where = above if means[k, j] > 0 else below
    return _Sign(strength, f"member {j + 1} tends to lie {where}")


def _pair_correlations(height: np.ndarray) -> np.ndarray:
    """Between the members, less what the ranks' fixed sum gives every pair."""
    count = height.shape[2]
    rows = height.reshape(-1, count)
    excess = rows.T @ rows / len(rows) + 1 / (count - 1)
    np.fill_diagonal(excess, 0)
    return excess


def _spearman(height: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The excess of the squared rank correlation between periods; its score; if it may be clear."""
    variables, periods, n = height.shape[-3:]
    # Both products have the same sum of squares, so the smaller will do.
    side = height if periods < n else height.swapaxes(-2, -1)
    pairs = periods * (periods - 1) / 2
    products = quiet_product(side, side.swapaxes(-2, -1))
    squares = _squares(products).sum(axis=-1) / (variables * n**2) - periods
    excess = squares / (2 * pairs) - 1 / (n - 1)
    # The fourth moment of Spearman's correlation.
    fourth = 3 * (25 * n**3 - 38 * n**2 - 35 * n + 72) / (25 * n * (n + 1) * (n - 1) ** 3)
    z = excess / math.sqrt((fourth - 1 / (n - 1) ** 2) / pairs)
    return excess, z, z * math.sqrt(variables) >= 4  # at best, if the variables are independent


def _odd_pair(height: np.ndarray) -> _Sign | None:
    """Fixed pairs raise the squared rank correlation between periods, whichever pairs they are."""
    _, periods, n = height.shape
    excess, z, may_be_clear = _spearman(height)
    if not may_be_clear:
        return None
    pairs = periods * (periods - 1) / 2
    worth = _worth(height, 4)
    z = z * math.sqrt(worth)
    # Few members and few periods each add the skewness of a chi-square.
    freedom = worth / (max(n * (n - 3) / 2, 2) ** -0.5 + pairs**-0.5) ** 2
    if special.chdtrc(freedom, freedom + z * math.sqrt(2 * freedom)) > _LEVEL:
        return None
    correlations = _pair_correlations(height)
    i, j = np.unravel_index(np.abs(correlations).argmax(), correlations.shape)
    strength = math.sqrt(n * excess)
    if together := correlations[i, j] > 0:  # The correlations within a family add up.
        noise = (1 + math.sqrt(n / (periods * worth))) ** 2 - 1
        strength = max(strength, np.linalg.eigvalsh(correlations)[-1] - noise)
    how = "together" if together else "in opposite directions"
    return _Sign(strength, f"members {i + 1} and {j + 1} tend to move {how}", not together)


def _in_families(sample: Sample, height: np.ndarray) -> bool:
    """Whether neighbours are alike only as they stand in blocks, with no order within each."""
    links = np.diagonal(_pair_correlations(height), 1)
    error = 1 / math.sqrt(height.shape[1] * _worth(height, 2))
    usual = np.quantile(links, 0.75)
    ends = np.flatnonzero(links < min(usual / 3, usual - 2.5 * error)) + 1
    block = max(np.split(sample.members, ends, axis=2), key=lambda part: part.shape[2])
    within = Sample(sample.obs, block, sample.variables)
    return len(ends) > 0 and chain_time(within.standardized) == 1


def may_be_unlike(problem: Problem, samples: Samples) -> np.ndarray:
    """Marks the problems of a stack in which `unlike_members` has more to look at."""
    sample = _sample(problem, samples)
    if sample.members.shape[-1] < 3:
        return np.zeros(len(sample.obs), bool)
    height, remoteness = _ranks(sample, tied=False)
    signs = _lingers(height), _friedman(height)[1], _friedman(remoteness)[1], _spearman(height)[2]
    return np.any([*signs, (sample.gaps == 0).any(axis=(1, 2, 3))], axis=0)


def unlike_members(problem: Problem, samples: Samples, time: float) -> Iterator[Remark]:
    """`time` is the members' autocorrelation time. A chain is left to its own warning."""
    sample = _sample(problem, samples)
    if sample.members.shape[2] < 3:
        return
    if (ranks := _independent(_ranks(sample, bool(sample.tied.any())))) is None:
        return
    signs = [
        _odd_member(ranks.height, "above the others", "below the others"),
        _odd_member(ranks.remoteness, "far from the others", "near the middle"),
        _odd_pair(ranks.height),
    ]
    harmful = [x for x in signs if x and x.strength * one_member_shift(problem) > NOTABLE_SHIFT]
    if harmful and time > 1 and not _in_families(sample, ranks.height):
        harmful = [x for x in harmful if x.opposed]
    if not harmful or sorted_by_a_key(problem):
        return
    words = max(harmful, key=lambda sign: sign.strength).words
    yield Remark(
        f"The members are not exchangeable: over the periods, {words}. A control run, antithetic "
        "pairs and the members of several models do that. The tests take the members for "
        "independent draws, so they can reject a calibrated forecast. Leave out a control, keep "
        "one member of each pair, and test each model on its own.",
        "unlike_members",
    )
