"""The reductions that have names. A new one is a function here and a line in the table."""

import difflib
from typing import Any

import jax.numpy as jnp
from jax import Array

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


def _variogram(points: Array, reference: Array, _: Any) -> Array:
    return variogram_errors(points, reference, _VARIOGRAM_POWER)


def _variogram_in_pool(pool: Array) -> Array:
    # Leaving a point out of the mean moves the mean away from it by a known factor.
    return _variogram(pool, pool, None) * (len(pool) / (len(pool) - 1)) ** 2


def _average_rank(points: Array, reference: Array, _: Any) -> Array:
    return jnp.mean(midranks(points, reference), axis=1) + 1


def _average_rank_in_pool(pool: Array) -> Array:
    return _average_rank(pool, pool, None) - 0.5


def _average_pit(points: Array, _: Array, density: Any) -> Array:
    return jnp.mean(density._marginal_cdfs(points), axis=1)


def _bands(below: Array, others: int) -> Array:
    return jnp.mean(below * (others - below), axis=1)


def _band_depth(points: Array, reference: Array, _: Any) -> Array:
    return _bands(midranks(points, reference), len(reference))


def _band_depth_in_pool(pool: Array) -> Array:
    return _bands(midranks(pool, pool) - 0.5, len(pool) - 1)


def _copula(points: Array, reference: Array, _: Any) -> Array:
    return dominated_counts(points, reference)


def _mean(points: Array, *_: Any) -> Array:
    return jnp.mean(points, axis=1)


def _variance(points: Array, *_: Any) -> Array:
    return jnp.var(points, axis=1, ddof=1)


_OF_DENSITY: dict[str, Any] = {"needs_reference": False, "needs_density": True}
_OF_RANKS: dict[str, Any] = {"shift_invariant": True, "counts_points": True}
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
            tolerance=1e-11,
        ),
        Reduction(
            "variogram",
            _variogram,
            _variogram_in_pool,
            min_variables=2,
            tolerance=1e-11,
        ),
        Reduction("average_rank", _average_rank, _average_rank_in_pool, **_OF_RANKS),
        Reduction("band_depth", _band_depth, _band_depth_in_pool, surprise=-1, **_OF_RANKS),
        Reduction("copula", _copula, **_OF_RANKS),
        Reduction("mean", _mean, needs_reference=False),
        Reduction("variance", _variance, needs_reference=False, min_variables=2),
    )
}
NAMES = tuple(_NAMED)
_AVERAGE_PIT = Reduction("average_rank", _average_pit, **_OF_DENSITY)


def resolve(reduction: Any, density: Any = None) -> Reduction:
    """The reduction for a name or a function, in the form that suits a forecast's `density`."""
    if isinstance(reduction, Reduction):
        return reduction
    if callable(reduction):
        return from_function(reduction, closed_form=isinstance(density, Distribution))
    if reduction not in NAMES:
        close = difflib.get_close_matches(str(reduction), NAMES, n=1)
        raise ValueError(
            f"reduction is {reduction!r}. {f'Did you mean {close[0]!r}? ' if close else ''}"
            f"Choose from {', '.join(NAMES)}, or pass a function."
        )
    if reduction == "average_rank" and isinstance(density, Normal):
        return _AVERAGE_PIT
    return _NAMED[reduction]
