"""The reductions that have names. A new one is a function here and a line in the table."""

import difflib
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcal._support import Event
from jaxcal.distributions import Distribution, Normal
from jaxcal.kernels import dominated_counts, midranks
from jaxcal.reductions._base import Reduction
from jaxcal.reductions._distance import ENERGY, KERNEL
from jaxcal.reductions._user import from_function
from jaxcal.scores import moment_scores, variogram_errors

_VARIOGRAM_POWER = 0.5


def _log(points: Array, _: Array, density: Any) -> Array:
    return -density._log_prob(points)


def _dovern_manner(points: Array, _: Array, density: Any) -> Array:
    return jnp.sum(jnp.square(density._conditional_normal_scores(points)), axis=1)


def _dawid_sebastiani(points: Array, reference: Array, _: Any) -> Array:
    # The ridge keeps a constant or redundant variable from making the covariance singular.
    ridge = 16 * points.shape[1] * float(jnp.finfo(points.dtype).eps)
    return moment_scores(points, reference, ridge)


def _variogram(points: Array, reference: Array, _: Any, weights: Any = None) -> Array:
    return variogram_errors(points, reference, _VARIOGRAM_POWER, None, weights)


def _variogram_in_pool(pool: Array, weights: Any = None) -> Array:
    # Leaving a point out of the mean moves the mean away from it by a known factor.
    return _variogram(pool, pool, None, weights) * (len(pool) / (len(pool) - 1)) ** 2


@dataclass(frozen=True)
class _Roughness:
    """The mean squared step between neighbours, in a point's departure from the forecast's mean."""

    event: Event | None = None

    def __call__(self, points: Array, reference: Array, _: Any, weights: Any = None) -> Array:
        first, second = (self.event or Event(points.shape[1:])).all_neighbours()
        if not len(first):
            raise ValueError("No two variables are neighbours. Choose another reduction.")
        errors = points - reference[:1] - jnp.mean(reference - reference[:1], axis=0, keepdims=True)
        steps = jnp.square(errors[:, first] - errors[:, second])
        if weights is None:
            return jnp.mean(steps, axis=1)
        weights = jnp.sqrt(weights[first] * weights[second])
        return jnp.sum(steps * weights[None], axis=1) / jnp.where(weights.any(), weights.sum(), 1)


def _average_rank(points: Array, reference: Array, _: Any, weights: Any = None) -> Array:
    return jnp.average(midranks(points, reference), 1, weights) + 1


def _average_rank_in_pool(pool: Array, weights: Any = None) -> Array:
    return _average_rank(pool, pool, None, weights) - 0.5


def _average_pit(points: Array, _: Array, density: Any, weights: Any = None) -> Array:
    return jnp.average(density._marginal_cdfs(points), 1, weights)


def _band_depth(points: Array, reference: Array, _: Any, weights: Any = None) -> Array:
    below = midranks(points, reference)
    return jnp.average(below * (len(reference) - below), 1, weights)


def _band_depth_in_pool(pool: Array, weights: Any = None) -> Array:
    below = midranks(pool, pool) - 0.5
    return jnp.average(below * (len(pool) - 1 - below), 1, weights)


def _copula(points: Array, reference: Array, _: Any) -> Array:
    return dominated_counts(points, reference)


def _mean(points: Array, *_: Any, weights: Any = None) -> Array:
    return jnp.average(points, 1, weights)


def _variance(points: Array, *_: Any, weights: Any = None) -> Array:
    if weights is None:
        return jnp.var(points, axis=1, ddof=1)
    own = jnp.sum(jnp.square(weights / weights.sum()))
    squares = jnp.square(points - jnp.average(points, 1, weights)[:, None])
    return jnp.average(squares, 1, weights) / jnp.where(own < 1, 1 - own, 1)


_OF_DENSITY: dict[str, Any] = {"needs_reference": False, "needs_density": True}
_OF_RANKS: dict[str, Any] = {"shift_invariant": True, "counts_points": True}
_WEIGHTED: dict[str, Any] = {"weighs_variables": True}
_OF_MOMENTS: dict[str, Any] = {"tolerance": 1e-11, "visits_pairs": False}
_OF_STEPS = {"min_variables": 2, **_OF_MOMENTS, **_WEIGHTED}
_NAMED = {
    reduction.name: reduction
    for reduction in (
        ENERGY,
        KERNEL,
        Reduction("log", _log, surprise=1, **_OF_DENSITY),
        Reduction("dovern_manner", _dovern_manner, surprise=1, **_OF_DENSITY),
        Reduction(
            "dawid_sebastiani",
            _dawid_sebastiani,
            surprise=1,
            shift_invariant=True,
            needs_covariance=True,
            ignores_constants=True,
            **_OF_MOMENTS,
        ),
        Reduction("variogram", _variogram, _variogram_in_pool, **_OF_STEPS),
        Reduction("average_rank", _average_rank, _average_rank_in_pool, **_OF_RANKS, **_WEIGHTED),
        Reduction(
            "band_depth", _band_depth, _band_depth_in_pool, surprise=-1, **_OF_RANKS, **_WEIGHTED
        ),
        Reduction("copula", _copula, ignores_constants=True, **_OF_RANKS),
        Reduction("mean", _mean, needs_reference=False, **_WEIGHTED),
        Reduction("variance", _variance, needs_reference=False, min_variables=2, **_WEIGHTED),
        Reduction("roughness", _Roughness(), shift_invariant=True, **_OF_STEPS),
    )
}
NAMES = tuple(_NAMED)
_AVERAGE_PIT = Reduction("average_rank", _average_pit, **_OF_DENSITY, **_WEIGHTED)


def resolve(reduction: Any, density: Any = None, event: Event | None = None) -> Reduction:
    """The reduction for a name or a function, in the form that suits a forecast's `density`."""
    if isinstance(reduction, Reduction):
        return reduction
    if callable(reduction):
        return from_function(reduction, isinstance(density, Distribution), event)
    if reduction not in NAMES:
        close = difflib.get_close_matches(str(reduction), NAMES, n=1)
        raise ValueError(
            f"reduction is {reduction!r}. {f'Did you mean {close[0]!r}? ' if close else ''}"
            f"Choose from {', '.join(NAMES)}, or pass a function."
        )
    if reduction == "average_rank" and isinstance(density, Normal):
        return _AVERAGE_PIT
    if reduction == "roughness":
        return replace(_NAMED[reduction], evaluate=_Roughness(event))
    return _NAMED[reduction]
