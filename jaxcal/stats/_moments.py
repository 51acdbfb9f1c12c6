"""The moment conditions of Knüppel's test, for PITs that are points or intervals."""

from typing import NamedTuple

import numpy as np

from jaxcal.stats._arrays import Array, mean_product, ratio

# The covariance of s, s², s³ and s⁴, where s is uniform with mean 0 and variance 1.
_UNIFORM_COVARIANCE = np.array(
    [[1, 0, 9 / 5, 0], [0, 4 / 5, 0, 72 / 35], [9 / 5, 0, 27 / 7, 0], [0, 72 / 35, 0, 144 / 25]]
)
# Second moments below this are rounding, even of PITs that were once float32.
NEGLIGIBLE = 1e-10
# The narrowest interval of the smallest ensemble; anything wider must be a tie.
_COARSEST_GRID = 1 / 3
# The mean squared width, beyond the grid's, at which ties count in full.
_HEAVY_TIES = 0.02
# The weight of a moment rises from 0 to 1 between these amounts of information.
_SCANT, _AMPLE = 4.0, 12.0
# How much of a shortfall in variance is made up. For a slight one, simulation gave a half. If a
# rare event never occurs, 1.2 puts the 5% point at three expected events, as Poisson's law does.
_MADE_UP_SLIGHT, _MADE_UP_TOTAL = 0.5, 1.2


class Moments(NamedTuple):
    """k moment conditions for each of n series, in the order s, s², s³, s⁴."""

    values: Array  # (n, k, T), with mean zero under the null
    weights: Array  # (n, k) in [0, 1]: how far each counts in the statistic
    null_variance: Array  # (n, k)
    unseen_variance: Array  # (n, k): to be added to the variance of each moment's new part


def pit_moments(lower: Array, upper: Array, count: int) -> Moments:
    """The first `count` moment conditions, made fit for testing odd and even ones apart."""
    centre = np.sqrt(3) * (lower + upper - 1)
    width = upper - lower
    values = interval_means(centre, 3 * width**2)[:, :count]
    uniform = _UNIFORM_COVARIANCE[:count, :count]
    if not width.any():
        ones = np.ones(values.shape[:2])
        return Moments(values, ones, ones * uniform.diagonal(), 0 * ones)

    hidden = covariance_within(centre, np.sqrt(3) * width)[:, :count, :count]
    grid = np.minimum(width.min(axis=-1), _COARSEST_GRID)
    tied = np.clip((mean_product(width, width) - grid**2) / _HEAVY_TIES, 0, 1)
    second = values @ values.swapaxes(1, 2) / values.shape[-1]
    transform, new_parts, weights = _separate(second, hidden / values.shape[-1], tied)
    # A point drawn from each interval would be uniform, so the null variance is the uniform's
    # less what the intervals hide. A sample that lacks the rare untied periods falls short of it.
    null = uniform - hidden
    due, seen = (np.einsum("nki,nij,nkj->nk", new_parts, m, new_parts) for m in (null, second))
    shortfall = np.maximum(due - seen, 0)
    made_up = _MADE_UP_SLIGHT + (_MADE_UP_TOTAL - _MADE_UP_SLIGHT) * ratio(shortfall, due) ** 2
    unseen = tied[:, None] * made_up * shortfall
    # That difference can vanish or turn negative when the null is grossly false.
    null_variance = np.maximum(np.einsum("nkk->nk", null), 0.05 * uniform.diagonal())
    return Moments(transform @ values, weights, null_variance, unseen)


def interval_means(c: Array, h2: Array) -> Array:
    """Means of s, s² − 1, s³ and s⁴ − 1.8 over c ± h, in a form that is exact as h → 0."""
    c2 = c * c
    return np.stack([c, c2 + h2 / 3 - 1, c * (c2 + h2), c2 * (c2 + 2 * h2) + h2 * h2 / 5 - 1.8], 1)


def covariance_within(c: Array, h: Array) -> Array:
    """The covariance of s, ..., s⁴ within c ± h, averaged over time: what the intervals hide."""
    c2, h2 = c * c, h * h
    # Coefficients of the Legendre polynomial of each degree in the powers from that degree up.
    legendre = [
        [h, 2 * c * h, h * (3 * c2 + 0.6 * h2), c * h * (4 * c2 + 2.4 * h2)],
        [2 / 3 * h2, 2 * c * h2, h2 * (4 * c2 + 4 / 7 * h2)],
        [0.4 * h * h2, 1.6 * c * h * h2],
        [8 / 35 * h2 * h2],
    ]
    covariance = np.zeros((len(c), 4, 4))
    for first, coefficients in enumerate(legendre):
        stacked = np.stack(coefficients, axis=1)
        covariance[:, first:, first:] += stacked @ stacked.swapaxes(1, 2) / (2 * first + 3)
    return covariance / c.shape[-1]


def _separate(second: Array, hidden: Array, tied: Array) -> tuple[Array, Array, Array]:
    """Gram-Schmidt over the moments: a map that parts odd from even, new parts, and weights.

    Ties break the symmetry that makes odd and even moments uncorrelated, so each is cleared of
    the lower ones of the other parity, to the degree `tied`. A moment's information is the sum
    of squares of its new part, in units of what one interval hides of that part.
    """
    series, count, _ = second.shape

    def inner(a: Array, matrix: Array, b: Array) -> Array:
        return np.einsum("ni,nij,nj->n", a, matrix, b)

    transform = np.tile(np.eye(count), (series, 1, 1))
    new_parts = transform.copy()
    weights = np.ones((series, count))
    for k in range(1, count):
        new = new_parts[:, k]
        for j in range(k):
            old = new_parts[:, j]
            variance = inner(old, second, old)
            slope = ratio(inner(new, second, old), variance * (variance > NEGLIGIBLE))
            if (k - j) % 2:
                slope *= tied * weights[:, j]
                transform[:, k] -= slope[:, None] * old
            new -= slope[:, None] * old
        information = inner(new, second, new) / np.maximum(inner(new, hidden, new), 1e-100)
        weights[:, k] = np.clip((information - _SCANT) / (_AMPLE - _SCANT), 0, 1)
    return transform, new_parts, weights
