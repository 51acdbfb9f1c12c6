"""Features that compare the observation with the members of one period, in pure JAX.

The observation is pooled with the members, and each variable is standardised over that pool. A
feature is then computed for every point by one symmetric rule. If the forecast is calibrated, the
observation is a random one of the points: its feature less the pool's mean has mean zero and the
pool's moments, for any distribution, any number of members, and any ties.

Arrays have the axes (points, variables, periods), so that every sum adds whole vectors.

With z the standardised point, the features are:

- Bias and spread: z, and z².
- Dependence: zᵢzⱼ − rᵢⱼ (zᵢ² + zⱼ²) / 2, with r the pool's correlation; and a point's own
  correlation along each axis.
- Tails: exp(−z²/2) − 2.33 exp(−z²/10); and the dispersion of a point's log distance from the
  centre.
- Skew: z (0.354 − exp(−z²/2)).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal._arrays import Numbers, effective_size
from jaxcal.kernels import over_lanes, stored
from jaxcal.series import rank_errors

# Beyond this many variables, only neighbours are paired: all pairs would take T·d² memory.
ALL_PAIRS_UP_TO = 32
# For each axis that has any, the first and the second variable of each pair of neighbours.
Neighbours = tuple[tuple[np.ndarray, np.ndarray], ...]


class Contrast(NamedTuple):
    """k values for each period, and their moments if the forecast is calibrated."""

    value: np.ndarray
    variance: np.ndarray
    third: np.ndarray


class Contrasts(NamedTuple):
    """All that is kept of a period. Each array has periods as one more, last axis.

    Positive values mean what is commented.
    """

    location: Contrast  # (d,): the observation is high
    mean_location: Contrast  # (1,)
    spread: Contrast  # (d,): it is far from the centre
    mean_spread: Contrast
    tail: Contrast  # (d,): it is either very near the centre or very far
    mean_tail: Contrast
    skew: Contrast  # (d,): it is either a little low or very high
    mean_skew: Contrast
    pair: Contrast  # (pairs,): two variables move together
    mean_pair: Contrast  # over all pairs, and over the neighbours along each axis; none if d = 1
    log_spread: Contrast  # (1,): it is far from the centre in all directions, in logs
    joint_tail: Contrast  # (1,): `tail` for all variables at once
    error: np.ndarray  # (d,): the observation less the members' mean
    error_sd: np.ndarray  # (d,): the size that the members lead one to expect of it
    centre: np.ndarray  # (d,): the pool's mean
    width: np.ndarray  # (d,): the pool's standard deviation
    own_share: np.ndarray  # (1,): one over the effective number of members
    rank_errors: np.ndarray  # those by which the tests judge the dependence between periods


def pairs_of(variables: int, neighbours: Neighbours) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of variables that are tested one by one."""
    if variables <= ALL_PAIRS_UP_TO:
        first, second = np.triu_indices(variables, 1)
    else:
        first, second = np.concatenate([np.empty((2, 0), int), *neighbours], axis=1)
    return first, second


class _Pool:
    """Averages over a period's points, the observation first, and over its variables."""

    def __init__(self, weights: Array, variable_shares: Array) -> None:
        self.shares = stored(weights / weights.sum(axis=0))
        self.own = 1 / effective_size(self.shares.T)
        pooled = jnp.concatenate([self.own[None], self.shares]) / (1 + self.own)
        self.weights = stored(pooled)[:, None]
        self.variable_shares = variable_shares[:, None]
        self.eps = float(jnp.finfo(weights.dtype).eps)

    def mean(self, x: Array) -> Array:
        return jnp.sum(self.weights * x, axis=0)

    def averaged(self, x: Array, shares: Array | None = None) -> Array:
        shares = self.variable_shares if shares is None else shares
        return stored(jnp.sum(x * shares, axis=1, keepdims=True))

    def contrast(self, feature: Array) -> tuple[Array, ...]:
        centred = feature - self.mean(feature)
        return self.without_rounding(centred[0], self.mean(centred**2), self.mean(centred**3))

    def without_rounding(self, value: Array, variance: Array, third: Array) -> tuple[Array, ...]:
        return tuple(jnp.where(variance > self.eps**1.3, x, 0) for x in (value, variance, third))


def block_features(
    _: None, obs: Array, members: Array, weights: Array, shares: Array, neighbours: Neighbours
) -> Contrasts:
    """For `obs` (n, d), `members` (n, J, d), their `weights` (n, J) and the variables' `shares`."""

    def of_periods(periods: tuple[Array, Array, Array]) -> Contrasts:
        return _features(*periods, shares, neighbours)

    return over_lanes(of_periods, (obs, members, weights), members[0].size, len(shares))


def _features(
    obs: Array, members: Array, weights: Array, shares: Array, neighbours: Neighbours
) -> Contrasts:
    """A member that is NaN has no weight."""
    members = members.astype(obs.dtype)
    weights = jnp.where(jnp.isnan(members).any(axis=1), 0, weights)
    # Measuring from a member keeps ties exact, and survives an observation that is far away.
    origin = stored(jnp.take_along_axis(members, weights.argmax(axis=0)[None, None], axis=0))
    members = stored(jnp.where(weights[:, None] > 0, members, origin))
    pool = _Pool(weights, shares)
    z, error, error_sd, centre, width = _standardise(
        stored(jnp.concatenate([obs[None], members])) - origin, pool
    )
    square = z * z
    # Both are bounded or nearly so. At the normal, neither scale nor shift moves them.
    slow = stored(jnp.exp(-0.1 * z.ravel() ** 2)).reshape(z.shape)
    bell = slow * jnp.square(slow * slow)
    each = z, square, bell - 2.33 * slow, z * (0.354 - bell)
    averages = [pool.averaged(x) for x in each]
    log_radius = jnp.log(_radius(averages[0], averages[1], len(shares), pool) + 0.1)
    contrasts = [
        *(pool.contrast(x) for both in zip(each, averages, strict=True) for x in both),
        *_dependence(z, averages[0], neighbours, pool),
        pool.contrast(log_radius),
        pool.contrast(jnp.abs(log_radius - pool.mean(log_radius))),
    ]
    used = pool.variable_shares > 0
    ranks = jax.vmap(rank_errors, -1)(
        jnp.where(used, obs, 0), jnp.where(used, members, 0), pool.shares
    )
    rest: list[Numbers] = [error, error_sd, origin[0] + centre, width, pool.own[None]]
    return Contrasts._make([*map(Contrast._make, contrasts), *rest, jnp.stack(ranks)])


def _radius(common: Array, mean_square: Array, variables: int, pool: _Pool) -> Array:
    """A squared Mahalanobis distance, as if all correlations were alike.

    In a plain mean of squares, what the variables share would drown all the other directions.
    """
    parts = common**2, jnp.maximum(mean_square - common**2, 0)
    shared, rest = (x / (pool.mean(x) + 1e-4) for x in parts)
    return shared / variables + (1 - 1 / variables) * rest


def _standardise(points: Array, pool: _Pool) -> tuple[Array, ...]:
    """The pool in standard units; the error and its expected size; the pool's mean and sd."""
    own, weights = pool.own, pool.shares[:, None]
    unit = jnp.max(jnp.abs(points), axis=0)
    unit = jnp.where(unit == 0, 1, unit)
    points = stored(points / unit)
    mean = jnp.sum(weights * points[1:], axis=0)
    scatter = jnp.sum(weights * jnp.square(points[1:] - mean), axis=0)
    error = points[0] - mean
    shift = error * own / (1 + own)
    sd = jnp.sqrt(scatter / (1 + own) + shift**2 / own)
    scale = stored(jnp.where((pool.variable_shares > 0) & (sd > 0), 1 / sd, 0))
    z = stored((points - stored(mean + shift)) * scale)
    error_sd = jnp.sqrt(scatter * (1 + own) / (1 - own))
    return z, error * unit, error_sd * unit, (mean + shift) * unit, sd * unit


def _dependence(
    z: Array, common: Array, neighbours: Neighbours, pool: _Pool
) -> list[tuple[Array, ...]]:
    """Contrasts of zᵢzⱼ − rᵢⱼ (zᵢ² + zⱼ²)/2, which a common change of scale leaves at zero."""
    variables, shares = z.shape[1], pool.variable_shares
    none: tuple[Array, ...] = (z[0, :0],) * 3
    if variables == 1:
        return [none, none]

    # Each variable meets the mean of the others. Its own part of that mean cancels.
    averages = [common**2 - pool.averaged(z * z, shares * pool.mean(z * common))]
    singles = [none]
    for i, j in neighbours:
        first, second = stored((z[:, i], z[:, j]))
        product, size = stored((first * second, (first**2 + second**2) / 2))
        # One path's or field's own correlation along the axis varies far less than its size does.
        weights = stored(jnp.sqrt(shares[i] * shares[j]))
        damping = 0.05 * weights.sum() + 1e-30
        averages.append(pool.averaged(product, weights) / (pool.averaged(size, weights) + damping))
        singles.append(pool.contrast(product - pool.mean(product) * size))
    pairs = _all_pairs(z, pool) if variables <= ALL_PAIRS_UP_TO else _side_by_side(singles)
    return [pairs, _side_by_side([pool.contrast(x) for x in averages])]


def _side_by_side(contrasts: list[tuple[Array, ...]]) -> tuple[Array, ...]:
    return tuple(jnp.concatenate(parts) for parts in zip(*contrasts, strict=True))


def _all_pairs(z: Array, pool: _Pool) -> tuple[Array, ...]:
    def means(a: Array, b: Array) -> Array:
        return jnp.einsum("nip,njp->ijn", a, b, precision=lax.Precision.HIGHEST)

    i, j = pairs_of(z.shape[1], ())
    own = z[0]
    z, weights = stored((z.T, pool.weights.T))
    square = z * z
    r = means(z, z * weights)[i, j]
    even, odd = means(square, square * weights), means(z * square, z * weights)
    value = own[i] * own[j] - r * (own[i] ** 2 + own[j] ** 2) / 2
    variance = (
        even[i, j]
        - r * (odd[i, j] + odd[j, i])
        + r**2 * (even[i, i] + 2 * even[i, j] + even[j, j]) / 4
    )
    # The expanded square cancels for a variable and its copy.
    variance = jnp.where(variance > pool.eps**0.7 * even[i, j], variance, 0)
    return pool.without_rounding(value, variance, jnp.zeros_like(value))
