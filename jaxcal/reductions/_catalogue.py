"""The reductions that have names. A new one is a function here and a line in the table."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array

from jaxcal._formulas import moment_scores, variogram_errors
from jaxcal._support import Event
from jaxcal.distributions import Density, Distribution, Elliptical, Normal
from jaxcal.kernels import dominated_counts, midranks
from jaxcal.reductions._base import LONG_SUM, Reduction, not_by_point
from jaxcal.reductions._distance import ENERGY, KERNEL
from jaxcal.reductions._user import from_function

# What a user may pass as `reduction`.
Choice = str | Callable[..., object] | Reduction

_VARIOGRAM_POWER = 0.5


def _log(points: Array, _: Array, density: Distribution) -> Array:
    return -density._log_prob(points)


def _dovern_manner(points: Array, _: Array, density: Elliptical) -> Array:
    return jnp.sum(jnp.square(density._conditional_normal_scores(points)), axis=1)


def _dawid_sebastiani(points: Array, reference: Array, _: object) -> Array:
    # The ridge keeps a constant or redundant variable from making the covariance singular.
    ridge = 16 * points.shape[1] * float(jnp.finfo(points.dtype).eps)
    return moment_scores(points, reference, ridge)


def _variogram(points: Array, reference: Array, _: object, weights: Array | None = None) -> Array:
    return variogram_errors(points, reference, _VARIOGRAM_POWER, None, weights)


def _variogram_in_pool(pool: Array, weights: Array | None = None) -> Array:
    # Leaving a point out of the mean moves the mean away from it by a known factor.
    return _variogram(pool, pool, None, weights) * (len(pool) / (len(pool) - 1)) ** 2


@dataclass(frozen=True)
class _Roughness:
    """The mean squared step between neighbours, in a point's departure from the forecast's mean."""

    event: Event | None = None

    def __call__(
        self, points: Array, reference: Array, _: object, weights: Array | None = None
    ) -> Array:
        first, second = (self.event or Event(points.shape[1:])).all_neighbours()
        if not len(first):
            raise ValueError("No two variables are neighbours. Choose another reduction.")
        errors = points - reference[:1] - jnp.mean(reference - reference[:1], axis=0, keepdims=True)
        steps = jnp.square(errors[:, first] - errors[:, second])
        if weights is None:
            return jnp.mean(steps, axis=1)
        weights = jnp.sqrt(weights[first] * weights[second])
        return jnp.sum(steps * weights[None], axis=1) / jnp.where(weights.any(), weights.sum(), 1)


def _average_rank(
    points: Array, reference: Array, _: object, weights: Array | None = None
) -> Array:
    return jnp.average(midranks(points, reference), 1, weights) + 1


def _average_rank_in_pool(pool: Array, weights: Array | None = None) -> Array:
    return _average_rank(pool, pool, None, weights) - 0.5


def _average_pit(points: Array, _: Array, density: Normal, weights: Array | None = None) -> Array:
    return jnp.average(density._marginal_cdfs(points), 1, weights)


def _band_depth(points: Array, reference: Array, _: object, weights: Array | None = None) -> Array:
    below = midranks(points, reference)
    return jnp.average(below * (len(reference) - below), 1, weights)


def _band_depth_in_pool(pool: Array, weights: Array | None = None) -> Array:
    below = midranks(pool, pool) - 0.5
    return jnp.average(below * (len(pool) - 1 - below), 1, weights)


def _copula(points: Array, reference: Array, _: object) -> Array:
    return dominated_counts(points, reference)


def _mean(points: Array, *_: object, weights: Array | None = None) -> Array:
    return jnp.average(points, 1, weights)


def _variance(points: Array, *_: object, weights: Array | None = None) -> Array:
    if weights is None:
        return jnp.var(points, axis=1, ddof=1)
    own = jnp.sum(jnp.square(weights / weights.sum()))
    squares = jnp.square(points - jnp.average(points, 1, weights)[:, None])
    return jnp.average(squares, 1, weights) / jnp.where(own < 1, 1 - own, 1)


_AVERAGE_PIT = Reduction(
    "average_rank",
    _average_pit,
    needs_reference=False,
    needs_density=True,
    weighs_variables=True,
    scale_power=0,
    builtin=True,
)
_CATALOGUE = (
    ENERGY,
    KERNEL,
    Reduction(
        "log",
        _log,
        needs_reference=False,
        needs_density=True,
        surprise=1,
        proper=True,
        is_log_score=True,
        whitens=True,
        scale_power=0,
    ),
    Reduction(
        "dovern_manner",
        _dovern_manner,
        needs_reference=False,
        needs_density=True,
        needs_conditionals=True,
        surprise=1,
        whitens=True,
        scale_power=0,
    ),
    Reduction(
        "dawid_sebastiani",
        _dawid_sebastiani,
        surprise=1,
        shift_invariant=True,
        needs_covariance=True,
        ignores_constants=True,
        tolerance=LONG_SUM,
        visits_pairs=False,
        whitens=True,
        scale_power=0,
    ),
    Reduction(
        "variogram",
        _variogram,
        _variogram_in_pool,
        min_variables=2,
        tolerance=LONG_SUM,
        visits_pairs=False,
        weighs_variables=True,
        disagreement="their differences vary",
    ),
    Reduction(
        "average_rank",
        _average_rank,
        _average_rank_in_pool,
        shift_invariant=True,
        counts_points=True,
        weighs_variables=True,
        scale_power=0,
        for_normal=_AVERAGE_PIT,
    ),
    Reduction(
        "band_depth",
        _band_depth,
        _band_depth_in_pool,
        surprise=-1,
        shift_invariant=True,
        counts_points=True,
        weighs_variables=True,
    ),
    Reduction("copula", _copula, shift_invariant=True, counts_points=True, ignores_constants=True),
    Reduction("mean", _mean, needs_reference=False, weighs_variables=True, scale_power=1),
    Reduction("variance", _variance, needs_reference=False, min_variables=2, weighs_variables=True),
    Reduction(
        "roughness",
        _Roughness(),
        shift_invariant=True,
        min_variables=2,
        tolerance=LONG_SUM,
        visits_pairs=False,
        weighs_variables=True,
        disagreement="neighbours differ",
        for_event=_Roughness,
    ),
)
NAMED = {reduction.name: replace(reduction, builtin=True) for reduction in _CATALOGUE}
NAMES = tuple(NAMED)


def resolve(
    choice: Choice,
    density: Density | None = None,
    event: Event | None = None,
    *,
    standardize: bool = False,
) -> Reduction:
    """The reduction for a name or a function, in the form that suits a forecast's `density`."""
    if isinstance(choice, Reduction):
        return choice
    if callable(choice):
        return from_function(choice, isinstance(density, Distribution), event)
    if choice not in NAMES:
        close = difflib.get_close_matches(str(choice), NAMES, n=1)
        guess = f"Did you mean {close[0]!r}? " if close else ""
        raise ValueError(
            f"reduction is {choice!r}. {guess}Choose from {', '.join(NAMES)}, or pass a function."
        )
    reduction = NAMED[choice]
    if reduction.for_normal and isinstance(density, Normal) and not standardize:
        return reduction.for_normal
    if reduction.for_event:
        return replace(reduction, evaluate=reduction.for_event(event))
    return reduction


def recorded(name: str, builtin: bool, surprise: int = 0) -> Reduction:
    """The traits of a reduction that has done its work. A user's function is not kept."""
    if builtin:
        return NAMED[name]
    return Reduction(name, not_by_point, needs_reference=False, surprise=surprise)
