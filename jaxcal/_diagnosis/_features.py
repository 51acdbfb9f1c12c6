"""Features that compare the observation with the members, for a block of periods.

In each period the observation is pooled with the members, and each variable is standardised over
that pool. A feature is then computed for every point by one symmetric rule. If the forecast is
calibrated, the observation is a random one of the points: its feature less the pool's mean has
mean zero and the pool's variance, for any distribution, any number of members, and any ties.

The formulas run in NumPy on a CPU, where compiling would take longer, and in JAX on accelerators.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxcal._support import Event

# Beyond this many variables, only neighbours are paired: all pairs would take T·d² memory.
ALL_PAIRS_UP_TO = 32


class Block(NamedTuple):
    obs: Any  # (n, d)
    members: Any  # (n, J, d)
    weights: Any  # (n, J); zero for a member that is missing
    variable_shares: Any  # (1, d)
    errors: Any  # (n, d), to take the place of the observation's own; or None


def pairs_of(event: Event) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of variables that are tested one by one."""
    if len(event.places) > ALL_PAIRS_UP_TO:
        return event.all_neighbours()
    first, second = np.triu_indices(len(event.places), 1)
    return first, second


class _Pool:
    """Averages over the points of each period, on the last axis, with the observation first."""

    def __init__(self, weights: Any, xp: Any) -> None:
        self.xp, self.shares = xp, weights / weights.sum(axis=1, keepdims=True)
        self.own = (self.shares**2).sum(axis=1, keepdims=True)  # one over the number of members
        self.weights = (xp.concatenate([self.own, self.shares], 1) / (1 + self.own))[:, :, None]
        self.eps = float(np.finfo(weights.dtype).eps)

    def mean(self, x: Any) -> Any:
        return x @ self.weights

    def contrast(self, feature: Any) -> list[Any]:
        centred = feature - self.mean(feature)
        return self.without_rounding(centred[..., 0], self.mean(centred**2)[..., 0])

    def without_rounding(self, value: Any, variance: Any) -> list[Any]:
        informative = variance > self.eps**1.3
        return [value * informative, variance * informative]


def features(event: Event, block: Block, xp: Any) -> list[Any]:
    """Arrays (n, k), in the order of the fields of `Contrasts`, with a contrast as two."""
    pool, shares = _Pool(block.weights, xp), block.variable_shares
    z, *moments = _standardise(block, pool)
    square = z * z
    radius = shares[None] @ square
    # Both are bounded or nearly so. At the normal, neither scale nor shift moves them.
    slow = xp.exp(-0.1 * square)
    bell = slow * xp.square(slow * slow)
    tail, skew = bell - 2.33 * slow, z * (0.354 - bell)
    log_radius = xp.log(radius + 0.1)[:, : min(1, z.shape[1] - 1)]
    averaged = (x for each in (z, square, tail, skew) for x in (each, shares[None] @ each))
    return [
        *(half for x in averaged for half in pool.contrast(x)),
        *_dependence(z, square, event, shares, pool),
        *pool.contrast(log_radius),
        *pool.contrast(xp.abs(log_radius - pool.mean(log_radius))),
        *moments,
        pool.own,
    ]


def _standardise(block: Block, pool: _Pool) -> tuple[Any, ...]:
    """The pool in standard units (n, d, J + 1); the error and its expected size; the pool's own."""
    xp, own, shares = pool.xp, pool.own, pool.shares[:, :, None]
    # Measuring from a member keeps ties exact, and survives an observation that is far away.
    origin = xp.take_along_axis(block.members, shares.argmax(axis=1, keepdims=True), 1)[:, 0]
    members = xp.where(shares > 0, block.members - origin[:, None], 0)
    points = xp.concatenate([(block.obs - origin)[..., None], members.swapaxes(1, 2)], 2)
    unit = xp.abs(points).max(axis=-1)
    unit = xp.where(unit == 0, 1, unit)
    points /= unit[..., None]
    mean = points[..., 1:] @ shares
    points -= mean
    scatter = (xp.square(points[..., 1:]) @ shares)[..., 0]
    error, error_sd = points[..., 0] * unit, xp.sqrt(scatter * (1 + own) / (1 - own)) * unit
    if block.errors is not None:
        points = xp.concatenate([(block.errors / unit)[..., None], points[..., 1:]], 2)
    shift = points[..., 0] * own / (1 + own)
    sd = xp.hypot(xp.sqrt(scatter / (1 + own)), shift / xp.sqrt(own))
    points -= shift[..., None]
    points *= ((block.variable_shares > 0) / xp.where(sd > 0, sd, xp.inf))[..., None]
    return points, error, error_sd, origin + (mean[..., 0] + shift) * unit, sd * unit


def _dependence(z: Any, square: Any, event: Event, shares: Any, pool: _Pool) -> list[Any]:
    """Contrasts of zᵢzⱼ − rᵢⱼ (zᵢ² + zⱼ²)/2, which a common change of scale leaves at zero."""
    xp, variables = pool.xp, z.shape[1]
    if variables == 1:
        return [z[:, :0, 0]] * 4
    with_others = z * (shares[None] @ z - shares[..., None] * z)
    averages, singles = [shares[None] @ (with_others - pool.mean(with_others) * square)], []
    for i, j in event.neighbours().values():
        product, size = z[:, i] * z[:, j], (square[:, i] + square[:, j]) / 2
        # One path's or field's own correlation along the axis varies far less than its size does.
        weights = xp.sqrt(shares[:, i] * shares[:, j])[None]
        averages.append((weights @ product) / (weights @ size + 0.05 * weights.sum() + 1e-30))
        singles += [product - pool.mean(product) * size] if variables > ALL_PAIRS_UP_TO else []
    means = pool.contrast(xp.concatenate(averages, 1))
    if variables > ALL_PAIRS_UP_TO:
        return [*pool.contrast(xp.concatenate([z[:, :0], *singles], 1)), *means]

    i, j = pairs_of(event)
    weighted_z, weighted_square = (x.swapaxes(1, 2) * pool.weights for x in (z, square))
    r = (z @ weighted_z)[:, i, j]
    even, odd = square @ weighted_square, (z * square) @ weighted_z
    value = z[:, i, 0] * z[:, j, 0] - r * (square[:, i, 0] + square[:, j, 0]) / 2
    variance = (
        even[:, i, j]
        - r * (odd[:, i, j] + odd[:, j, i])
        + r**2 * (even[:, i, i] + 2 * even[:, i, j] + even[:, j, j]) / 4
    )
    # The expanded square cancels for a variable and its copy.
    variance *= variance > pool.eps**0.7 * even[:, i, j]
    return [*pool.without_rounding(value, variance), *means]
