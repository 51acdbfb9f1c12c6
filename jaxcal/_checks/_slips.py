"""Warnings, from the numbers alone, that the input is not what it is meant to be."""

from collections.abc import Iterator

import numpy as np

from jaxcal._checks._codes import fill_code, packed_zero
from jaxcal._checks._copies import (
    constant_members,
    outcome_as_member,
    quantiles_as_members,
    resampled_members,
)
from jaxcal._checks._members import (
    NOTABLE_SHIFT,
    dependent_members,
    self_bias,
    shared_ensemble,
    uneven_weights,
)
from jaxcal._checks._misfit import misfit, nearly_singular
from jaxcal._checks._sample import Sample, evenly, spread_sample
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
    drawn = problem.ensemble is None
    # An exact law needs no draws, and is not made to compile a sampler unless it is rejected.
    wide = _outcomes_only(problem) if drawn else spread_sample(problem, 128, 8)
    found = list(fill_code(problem, wide, odd_periods))
    if found:  # A fill code sets off most of the other checks, to no purpose.
        return found
    about_members = list(shared_ensemble(problem))
    shared = bool(about_members)
    if problem.weights is not None:
        about_members += uneven_weights(problem.effective, problem.member_counts, problem.variables)
    if not drawn:
        deep = spread_sample(problem, _DEEPEST, 4)
        found += constant_members(problem, wide)
        found += [*outcome_as_member(problem, wide), *packed_zero(problem, wide)]
        ordered = np.sort(deep.members)
        found += resampled_members(problem, deep, ordered)
        if problem.members <= _FEW_QUANTILES or (
            problem.members <= _DEEPEST and self_bias(problem, method) > NOTABLE_SHIFT / 2
        ):
            found += quantiles_as_members(problem, deep, ordered, shared=shared)
        about_members += dependent_members(problem, method, deep) if not found else ()
    # Without their weights, members may well lie far from the outcomes.
    if rejected and problem.weights is None:
        found += [*misfit(problem), *nearly_singular(problem, method)]
    found += _hiding_scale(problem, method)
    return [*found, *about_members]


def _outcomes_only(problem: Problem) -> Sample:
    variables = evenly(problem.variables, 8)
    obs = problem.all_obs[np.ix_(problem.rows[evenly(problem.periods, 64)], variables)]
    return Sample(obs, obs[..., None], variables)


def _is_small(spreads: np.ndarray) -> np.ndarray:
    return (spreads > 0) & (spreads < _HIDDEN_SPREAD * np.sqrt(np.mean(spreads**2)))


def _hiding_scale(problem: Problem, method: Method) -> Iterator[Remark]:
    """The warning for a distance that the units of some variables decide."""
    name, variables = method.reduction.name, problem.variables
    if not method.reduction.measures_distances or variables == 1 or method.standardize:
        return
    errors = spread_sample(problem, 16 if variables > 64 else 128, variables, 2**15).errors()
    variances = np.mean(errors**2, axis=(0, 2))
    # Weights may even the scales out. What they themselves make large or small is meant to be.
    weights = np.ones(variables) if problem.variable_weights is None else problem.variable_weights
    variances *= weights > 0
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
    sample = Sample(errors[..., 0], errors, np.arange(variables))
    if variables > 64:  # More periods of fewer variables tell a calm one from a rare event.
        sample = spread_sample(problem, 16, 64)
    weights = weights[sample.variables]
    spreads = np.abs(sample.errors()).mean(axis=(0, 2)) * (weights > 0)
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
