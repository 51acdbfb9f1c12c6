"""Warnings, from the numbers alone, that the input is not what it is meant to be."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxcal._checks._codes import fill_code, may_hold_codes, packed_zero
from jaxcal._checks._copies import constant_members, has_ties, outcome_as_member, resampled_members
from jaxcal._checks._exchangeable import may_be_unlike, unlike_members
from jaxcal._checks._members import (
    NOTABLE_SHIFT,
    are_chained,
    autocorrelated_members,
    chain_time,
    same_errors,
    self_bias,
    shared_ensemble,
    sorted_members,
    uneven_weights,
)
from jaxcal._checks._misfit import misfit, nearly_singular
from jaxcal._checks._order import in_order, in_sorted_blocks, is_sorted, sorted_by_a_key
from jaxcal._checks._quantiles import may_be_quantiles, quantiles_as_members
from jaxcal._checks._rounding import coarse_outcomes, may_be_rounded
from jaxcal._checks._sample import Sample, Samples, Stack, evenly
from jaxcal._runtime import Problem
from jaxcal._support import Remark, doubt, option
from jaxcal.series import Method

_DOMINANT_SHARE, _DOMINANT_SPREAD = 0.9, 5
_HIDDEN_SPREAD, _HIDDEN_SHARE = 0.1, 0.1
_DEEPEST = 4096
# Beyond this many, quantiles do harm only in long samples of many variables.
_FEW_QUANTILES = 200


def slips(problem: Problem, method: Method, scores: np.ndarray, rejected: bool) -> list[Remark]:
    """Every warning about the values. `scores` (n, periods) point to the periods that stand out."""
    odd_periods = np.union1d(scores.argmax(axis=1), scores.argmin(axis=1))
    drawn, samples = problem.ensemble is None, Samples(problem)
    # An exact law needs no draws, and is not made to compile a sampler unless it is rejected.
    wide = _outcomes_only(problem) if drawn else samples.spread(128, 8)
    found = list(fill_code(problem, wide, odd_periods))
    if found:  # A fill code sets off most of the other checks, to no purpose.
        return found
    about_members = list(shared_ensemble(problem, samples))
    shared = bool(about_members)
    if problem.weights is not None:
        about_members += uneven_weights(problem.effective, problem.member_counts, problem.variables)
    if not drawn:
        deep = samples.spread(_DEEPEST, 4)
        found += constant_members(problem, wide)
        found += outcome_as_member(problem, wide)
        found += resampled_members(problem, deep)
        if problem.members <= _FEW_QUANTILES or (
            problem.members <= _DEEPEST and self_bias(problem, method) > NOTABLE_SHIFT / 2
        ):
            found += quantiles_as_members(problem, deep, shared=shared)
        about_members += _how_drawn(problem, method, samples, shared) if not found else ()
    if not found and (rejected or not drawn):
        # Rounding the members restores the ties of a packed zero too.
        coarse = list(coarse_outcomes(problem, samples))
        found += () if drawn or coarse else packed_zero(problem, wide)
        about_members += coarse
    found += causes_of_rejection(problem, method) if rejected else ()
    found += _hiding_scale(problem, method, samples)
    return [*found, *about_members]


def slips_of_quantiles(problem: Problem, rejected: bool) -> list[Remark]:
    """Those of `slips` that do not ask for random draws."""
    # The checks look at the first few members, which must then span the levels.
    few = replace(problem, ensemble=problem.ensemble[:, :: -(-problem.members // 32)])
    if found := list(fill_code(few, Samples(few).spread(128, 8), np.zeros(1, int))):
        return found
    return list(misfit(few)) if rejected and few.members > 1 else []


def causes_of_rejection(problem: Problem, method: Method) -> list[Remark]:
    # Without their weights, members may well lie far from the outcomes.
    if problem.weights is not None:
        return []
    return [*misfit(problem), *nearly_singular(problem, method)]


def may_slip(stack: Stack, method: Method) -> np.ndarray:
    """Marks the problems in which `slips` may find more than the `causes_of_rejection`.

    This is the first step of each check, for all problems at once. A new check adds its own.
    """
    problem, samples = stack.first, Samples(stack)
    wide, deep = samples.spread(128, 8), samples.spread(_DEEPEST, 4)
    signs = [
        may_hold_codes(stack, wide),
        same_errors(problem, samples)[1],
        *map(has_ties, {wide, deep}),
        may_be_quantiles(deep),
        in_order(deep.members[:, :8]).any(axis=-1),
        are_chained(deep.standardized),
        may_be_unlike(problem, samples),
        may_be_rounded(stack),
    ]
    if _scales_matter(problem, method):
        for sample in {_for_scales(problem, samples), samples.spread(16, 64)}:
            spreads = np.sqrt(sample.variances.mean(axis=1)), np.abs(sample.errors).mean((1, 3))
            signs += [_DOMINANT_SPREAD * x.min(axis=1) <= x.max(axis=1) for x in spreads]
    return np.any(signs, axis=0)


def _how_drawn(problem: Problem, method: Method, samples: Samples, shared: bool) -> list[Remark]:
    """Members are sorted, unlike one another, or autocorrelated: each would pass for the next."""
    deep = samples.spread(_DEEPEST, 4)
    if is_sorted(deep):
        return list(sorted_members(method))
    time = chain_time(deep.standardized)
    if time > 1 and (in_sorted_blocks(samples.spread(128, 4, 2**15)) or sorted_by_a_key(problem)):
        return list(sorted_members(method))
    # Weights may make up for a member's habits, and shared members have the same in every period.
    plain = problem.weights is None and not shared
    unlike = list(unlike_members(problem, samples, time)) if plain else []
    return unlike or list(autocorrelated_members(problem, method, time))


def _outcomes_only(problem: Problem) -> Sample:
    variables = evenly(problem.variables, 8)
    obs = problem.all_obs[np.ix_(problem.rows[evenly(problem.periods, 64)], variables)]
    return Sample(obs, obs[..., None], variables)


def _is_small(spreads: np.ndarray) -> np.ndarray:
    return (spreads > 0) & (spreads < _HIDDEN_SPREAD * np.sqrt(np.mean(spreads**2)))


def _scales_matter(problem: Problem, method: Method) -> bool:
    return method.reduction.measures_distances and problem.variables > 1 and not method.standardize


def _for_scales(problem: Problem, samples: Samples) -> Sample:
    return samples.spread(16 if problem.variables > 64 else 128, problem.variables, 2**15)


def _hiding_scale(problem: Problem, method: Method, samples: Samples) -> Iterator[Remark]:
    """The warning for a distance that the units of some variables decide."""
    name, variables = method.reduction.name, problem.variables
    if not _scales_matter(problem, method):
        return
    sample = _for_scales(problem, samples)
    # Weights may even the scales out. What they themselves make large or small is meant to be.
    weights = np.ones(variables) if problem.variable_weights is None else problem.variable_weights
    variances = sample.variances.mean(axis=0) * (weights > 0)
    weighted, top, total = variances * weights, int(variances.argmax()), variances.sum()
    others = (total - variances[top]) / max(np.count_nonzero(weights) - 1, 1)
    if (
        variances[top] > max(_DOMINANT_SHARE * total, _DOMINANT_SPREAD**2 * others)
        and weighted[top] > _DOMINANT_SHARE * weighted.sum()
        and np.count_nonzero(weights) > 1
    ):
        yield doubt(
            f"The scale of {problem.name(top)} dominates the {name} score: it has "
            f"{variances[top] / total:.0%} of the forecast variance, so faults in the others may "
            f"go unseen. Pass {option(standardize=True)}.",
            "dominant_scale",
        )
        return
    if variables > 64:  # More periods of fewer variables tell a calm one from a rare event.
        sample = samples.spread(16, 64)
    weights = weights[sample.variables]
    spreads = np.abs(sample.errors).mean(axis=(0, 2)) * (weights > 0)
    hidden = _is_small(spreads) & _is_small(spreads * np.sqrt(weights))
    if hidden.mean() >= _HIDDEN_SHARE or (hidden.any() and variables <= 32):
        least = np.where(hidden, spreads, np.inf).argmin()
        count = (
            f"{hidden.sum()} of {variables}"
            if variables <= 64
            else f"about {hidden.mean():.0%} of the"
        )
        yield doubt(
            f"The scale of some variables dominates the {name} score: {count} variables, such as "
            f"{problem.name(sample.variables[least])}, have under a tenth of the usual spread, so "
            f"their faults may go unseen. Pass {option(standardize=True)}.",
            "hidden_scales",
        )
