"""Features that compare the observation with the members of one period, in pure JAX.

The observation is pooled with the members, and each variable is standardised over that pool. A
feature is then computed for every point by one symmetric rule. If the forecast is calibrated, the
observation is a random one of the points: its feature less the pool's mean has mean zero and the
pool's moments, for any distribution, any number of members, and any ties.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal._arrays import Numbers, effective_size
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
    """All that is kept of a period. On the host, each array has periods as its last axis.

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


def _product(a: Array, b: Array) -> Array:
    return jnp.matmul(a, b, precision=lax.Precision.HIGHEST)


class _Pool:
    """Averages over the points of a period, which lie on the first axis, the observation first."""

    def __init__(self, weights: Array) -> None:
        self.shares = weights / weights.sum()
        self.own = 1 / effective_size(self.shares)
        self.weights = jnp.concatenate([self.own[None], self.shares])[:, None] / (1 + self.own)
        self.eps = float(jnp.finfo(weights.dtype).eps)

    def mean(self, x: Array) -> Array:
        return jnp.sum(self.weights * x, axis=0, keepdims=True)

    def contrast(self, feature: Array) -> tuple[Array, ...]:
        centred = feature - self.mean(feature)
        return self.without_rounding(centred[0], self.mean(centred**2)[0], self.mean(centred**3)[0])

    def without_rounding(self, value: Array, variance: Array, third: Array) -> tuple[Array, ...]:
        return tuple(jnp.where(variance > self.eps**1.3, x, 0) for x in (value, variance, third))


def block_features(
    _: None, obs: Array, members: Array, weights: Array, shares: Array, neighbours: Neighbours
) -> Contrasts:
    """For `obs` (n, d), `members` (n, J, d), their `weights` (n, J) and the variables' `shares`."""

    def period(y: Array, x: Array, w: Array) -> Contrasts:
        return features(y, x.astype(y.dtype), w, shares, neighbours)

    return jax.vmap(period)(obs, members, weights)


def features(
    obs: Array, members: Array, weights: Array, shares: Array, neighbours: Neighbours
) -> Contrasts:
    """A member that is NaN has no weight."""
    weights = jnp.where(jnp.isnan(members).any(axis=1), 0, weights)
    members = jnp.where(weights[:, None] > 0, members, members[weights.argmax()][None])
    pool = _Pool(weights)
    z, *moments = _standardise(obs, members, pool, shares)

    def averaged(x: Array) -> Array:
        return _product(x, shares[:, None])

    square = z * z
    # Both are bounded or nearly so. At the normal, neither scale nor shift moves them.
    slow = jnp.exp(-0.1 * square)
    bell = slow * jnp.square(slow * slow)
    tail, skew = bell - 2.33 * slow, z * (0.354 - bell)
    log_radius = jnp.log(_radius(z, averaged, pool) + 0.1)
    contrasts = [
        *(pool.contrast(x) for each in (z, square, tail, skew) for x in (each, averaged(each))),
        *_dependence(z, shares, neighbours, pool),
        pool.contrast(log_radius),
        pool.contrast(jnp.abs(log_radius - pool.mean(log_radius))),
    ]
    used = shares > 0
    ranks = rank_errors(jnp.where(used, obs, 0), jnp.where(used[None], members, 0), pool.shares)
    rest: list[Numbers] = [*moments, pool.own[None], jnp.stack(ranks)]
    return Contrasts._make([*map(Contrast._make, contrasts), *rest])


def _radius(z: Array, averaged: Callable[[Array], Array], pool: _Pool) -> Array:
    """A squared Mahalanobis distance (J + 1, 1), as if all correlations were alike.

    In a plain mean of squares, what the variables share would drown all the other directions.
    """
    common, share = averaged(z), 1 / z.shape[1]
    parts = jnp.square(common), averaged(jnp.square(z - common))
    common, rest = (x / (pool.mean(x) + 1e-4) for x in parts)
    return share * common + (1 - share) * rest


def _standardise(obs: Array, members: Array, pool: _Pool, shares: Array) -> tuple[Array, ...]:
    """The pool in standard units (J + 1, d); the error and its expected size; the pool's own."""
    own, weights = pool.own, pool.shares[:, None]
    # Measuring from a member keeps ties exact, and survives an observation that is far away.
    origin = members[pool.shares.argmax()]
    points = jnp.concatenate([obs[None], members]) - origin[None]
    unit = jnp.max(jnp.abs(points), axis=0)
    unit = jnp.where(unit == 0, 1, unit)
    points /= unit[None]
    mean = jnp.sum(weights * points[1:], axis=0)
    points -= mean[None]
    scatter = jnp.sum(weights * jnp.square(points[1:]), axis=0)
    error, error_sd = points[0] * unit, jnp.sqrt(scatter * (1 + own) / (1 - own)) * unit
    shift = points[0] * own / (1 + own)
    sd = jnp.sqrt(scatter / (1 + own) + shift**2 / own)
    z = (points - shift[None]) * jnp.where((shares > 0) & (sd > 0), 1 / sd, 0)[None]
    return z, error, error_sd, origin + (mean + shift) * unit, sd * unit


def _dependence(
    z: Array, shares: Array, neighbours: Neighbours, pool: _Pool
) -> list[tuple[Array, ...]]:
    """Contrasts of zᵢzⱼ − rᵢⱼ (zᵢ² + zⱼ²)/2, which a common change of scale leaves at zero."""
    variables, square = z.shape[1], z * z
    if variables == 1:
        return [(z[0, :0],) * 3] * 2
    with_others = z * (_product(z, shares[:, None]) - shares[None] * z)
    averages = [_product(with_others - pool.mean(with_others) * square, shares[:, None])]
    singles = [z[:, :0]]
    for i, j in neighbours:
        product, size = z[:, i] * z[:, j], (square[:, i] + square[:, j]) / 2
        # One path's or field's own correlation along the axis varies far less than its size does.
        weights = jnp.sqrt(shares[i] * shares[j])[:, None]
        damping = 0.05 * weights.sum() + 1e-30
        averages.append(_product(product, weights) / (_product(size, weights) + damping))
        singles.append(product - pool.mean(product) * size)
    means = pool.contrast(jnp.concatenate(averages, axis=1))
    if variables > ALL_PAIRS_UP_TO:
        return [pool.contrast(jnp.concatenate(singles, axis=1)), means]

    i, j = pairs_of(variables, ())
    r = _product(z.T, z * pool.weights)[i, j]
    even = _product(square.T, square * pool.weights)
    odd = _product((z * square).T, z * pool.weights)
    value = z[0, i] * z[0, j] - r * (square[0, i] + square[0, j]) / 2
    variance = (
        even[i, j]
        - r * (odd[i, j] + odd[j, i])
        + r**2 * (even[i, i] + 2 * even[i, j] + even[j, j]) / 4
    )
    # The expanded square cancels for a variable and its copy.
    variance = jnp.where(variance > pool.eps**0.7 * even[i, j], variance, 0)
    return [pool.without_rounding(value, variance, jnp.zeros_like(value)), means]
