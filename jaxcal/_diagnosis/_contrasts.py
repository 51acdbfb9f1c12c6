"""Series that compare the observation with the members, one for each symptom.

In each period the observation is pooled with the members, and each variable is standardised over
that pool. A feature is then computed for every point by one symmetric rule. If the forecast is
calibrated, the observation is a random one of the points: its feature less the pool's mean has
mean zero and the pool's variance, for any distribution, any number of members, and any ties.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from jaxcal.stats import Array, ratio

# Beyond this many variables, only neighbours are paired: all pairs would take T·d² memory.
ALL_PAIRS_UP_TO = 32
_CHUNK_VALUES = 2**16
# Variance below this, in a feature of standardised points, is rounding.
_NEGLIGIBLE = 1e-20

# (periods, errors (n, d), member spreads (n, d)) -> the errors with known faults taken out.
Correction = Callable[[slice, Array, Array], Array]


class Contrast(NamedTuple):
    """k series (k, T), and the variance of each value if the forecast is calibrated."""

    value: Array
    variance: Array


class Contrasts(NamedTuple):
    """Everything that one pass over the data keeps. Positive values mean what is commented."""

    location: Contrast  # (d, T): the observation is high
    mean_location: Contrast  # (1, T)
    spread: Contrast  # (d, T): it is far from the centre
    mean_spread: Contrast
    pair: Contrast  # (pairs, T): two variables move together
    mean_pair: Contrast  # (2, T): over all pairs, and over neighbours; (0, T) if d = 1
    tail: Contrast  # (d, T): it is either very near the centre or very far
    mean_tail: Contrast
    joint_tail: Contrast  # (1, T): the same for all variables at once; (0, T) if d = 1
    error: Array  # (d, T): the observation less the members' mean
    error_sd: Array  # (d, T): the size that the members lead one to expect of it


def pairs_of(variables: int) -> tuple[Array, Array]:
    """The pairs of variables that are tested one by one."""
    if variables <= ALL_PAIRS_UP_TO:
        first, second = np.triu_indices(variables, 1)
        return first, second
    return np.arange(variables - 1), np.arange(1, variables)


def measure(
    blocks: Iterable[tuple[Array, Array]], periods: int, correction: Correction | None = None
) -> Contrasts:
    """One pass over blocks of observations (n, d) and members (n, J, d); NaN marks no member."""
    stores: list[Array] = []
    start = 0
    for obs, members in blocks:
        step = max(1, _CHUNK_VALUES // members[0].size)
        for first in range(0, len(obs), step):
            chunk = slice(first, min(first + step, len(obs)))
            place = slice(start + chunk.start, start + chunk.stop)
            parts = _measure_chunk(obs[chunk], members[chunk], place, correction)
            stores = stores or [np.empty((part.shape[1], periods)) for part in parts]
            for store, part in zip(stores, parts, strict=True):
                store[:, place] = part.T
        start += len(obs)
    *halves, error, error_sd = stores
    contrasts = map(Contrast, halves[::2], halves[1::2])
    return Contrasts._make([*contrasts, error, error_sd])


class _Pool:
    """Averages over the points of each period, on the last axis, with the observation first."""

    def __init__(self, present: Array) -> None:
        self.weights = (present / present.sum(axis=1, keepdims=True))[:, :, None]

    def mean(self, x: Array) -> Array:
        return x @ self.weights

    def contrast(self, feature: Array) -> list[Array]:
        centred = feature - self.mean(feature)
        return _without_rounding(centred[..., 0], self.mean(centred**2)[..., 0])


def _without_rounding(value: Array, variance: Array) -> list[Array]:
    informative = variance > _NEGLIGIBLE
    return [value * informative, variance * informative]


def _measure_chunk(
    obs: Array, members: Array, place: slice, correction: Correction | None
) -> list[Array]:
    present = np.pad(~np.isnan(members[..., 0]), [(0, 0), (1, 0)], constant_values=True)
    pool = _Pool(present)
    z, error, error_sd = _standardise(obs, members, present, place, correction)
    square = z * z
    radius = square.mean(axis=1, keepdims=True)
    # Peaked and heavy-tailed laws raise this bounded feature; at the normal, scale leaves it still.
    slow = np.exp(-0.1 * square)
    tail = slow * (np.square(slow * slow) - 2.33)
    log_radius = np.log(radius + 0.1)[:, : min(1, z.shape[1] - 1)]
    return [
        *pool.contrast(z),
        *pool.contrast(z.mean(axis=1, keepdims=True)),
        *pool.contrast(square),
        *pool.contrast(radius),
        *_dependence(z, square, pool),
        *pool.contrast(tail),
        *pool.contrast(tail.mean(axis=1, keepdims=True)),
        *pool.contrast(np.abs(log_radius - pool.mean(log_radius))),
        error,
        error_sd,
    ]


def _standardise(
    obs: Array, members: Array, present: Array, place: slice, correction: Correction | None
) -> tuple[Array, Array, Array]:
    """The pool in standard units (n, d, J + 1), the forecast error, and its expected size."""
    count = present.sum(axis=1, keepdims=True) - 1.0
    points = np.empty((*obs.shape, present.shape[1]))
    points[..., 0], points[..., 1:] = obs, members.swapaxes(1, 2)
    # Measuring from a member keeps ties exact, and survives an observation that is far away.
    origin = np.take_along_axis(points, 1 + present[:, None, 1:].argmax(-1, keepdims=True), -1)
    points -= origin
    if not present.all():
        np.copyto(points, 0.0, where=~present[:, None])
    unit = np.abs(points).max(axis=-1)
    unit[unit == 0] = 1
    points /= unit[..., None]
    points -= (points[..., 1:].sum(axis=-1) / count)[..., None]
    points *= present[:, None]
    scatter = np.einsum("ndj,ndj->nd", points[..., 1:], points[..., 1:])
    error = points[..., 0] * unit
    error_sd = np.sqrt(scatter / (count - 1) * (1 + 1 / count)) * unit
    if correction is not None:
        points[..., 0] = correction(place, error, error_sd) / unit
    shift = points[..., 0] / (count + 1)
    sd = np.hypot(np.sqrt(scatter / (count + 1)), np.sqrt(count) * shift)
    points -= shift[..., None]
    points *= ratio(np.ones_like(sd), sd)[..., None]
    return points, error, error_sd


def _dependence(z: Array, square: Array, pool: _Pool) -> list[Array]:
    """Contrasts of zᵢzⱼ − rᵢⱼ (zᵢ² + zⱼ²)/2, which a common change of scale leaves at zero."""
    variables = z.shape[1]
    if variables == 1:
        return [np.empty((len(z), 0))] * 4
    product = z[:, 1:] * z[:, :-1]
    neighbours = product - pool.mean(product) * (square[:, 1:] + square[:, :-1]) / 2
    with_others = z * (z.sum(axis=1, keepdims=True) - z)
    overall = (with_others - pool.mean(with_others) * square).mean(axis=1) / (variables - 1)
    means = pool.contrast(np.stack([overall, neighbours.mean(axis=1)], axis=1))
    if variables > ALL_PAIRS_UP_TO:
        return [*pool.contrast(neighbours), *means]

    i, j = pairs_of(variables)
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
    return [*_without_rounding(value, variance * (variance > 1e-11 * even[:, i, j])), *means]
