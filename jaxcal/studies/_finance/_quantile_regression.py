"""Exact linear quantile regression at every level at once.

The dual of the regression at level τ is: maximise y'a subject to X'a = (1 - τ) X'1 and 0 <= a <= 1.
A solution interpolates p observations, its basis. Every other a is 1 above the fit and 0 below,
and the basis's own a are linear in τ. When one of them reaches a bound its observation leaves the
basis, and the fit tilts until it meets another (Koenker and d'Orey, 1987). Fewer than 2 n such
pivots, each one pass over the data, usually lead from τ = 0 to τ = 1.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal._runtime import sequential_work

_PIVOTS_PER_CALL = 64
_MOST_PIVOTS_PER_ROW = 50
_NEGLIGIBLE = 1e-9
# Tied responses, such as zero returns, could make the pivots cycle. This share of the responses'
# scale is enough to part them.
_JITTER = 1e-9


class _Vertex(NamedTuple):
    """One regression's solution."""

    coefficients: Array  # (p,)
    basis: Array  # (p,) rows; -1 is a stand-in that holds a coefficient at its starting value
    inverse: Array  # (p, p): row j moves the fit by one at basis[j], and not at the others
    side: Array  # (n,): 1 above the fit, -1 below, 0 in the basis
    above: Array  # (p,): the sum of the regressors above the fit
    level: Array  # from which this solution is optimal


def _combine(weights: Array, rows: Array) -> Array:
    # Unrolled, this fuses with its consumer; a batched matrix product would not.
    return sum((weights[i] * rows[i] for i in range(1, len(rows))), weights[0] * rows[0])


def _smallest(values: Array) -> Array:
    """The index of the smallest of non-negative float64 values, equal to within n ulps.

    With the index in the lowest bits a plain minimum does the work of XLA's much slower argmin.
    """
    mask = (1 << len(values).bit_length()) - 1
    tagged = lax.bitcast_convert_type(values, jnp.int64) & ~mask | jnp.arange(len(values))
    return tagged.min() & mask


def _pivot(x: Array, y: Array, sums: Array, vertex: _Vertex) -> _Vertex:
    """The next solution as the level rises. `x` is (p, n), and `sums` its row sums."""
    coefficients, basis, inverse, side, above, level = vertex
    real = basis >= 0
    # The basis's dual values are at_zero - τ * fall. They must stay in [0, 1], a stand-in's at 0.
    at_zero, fall = _combine(sums - above, inverse.T), _combine(sums, inverse.T)
    bound = jnp.where(real & (fall < 0), 1.0, 0.0)
    ends = jnp.where(jnp.abs(fall) > _NEGLIGIBLE * len(y), (at_zero - bound) / fall, jnp.inf)
    leaving = jnp.argmin(ends)
    level = jnp.maximum(level, ends[leaving])
    goes_below = fall[leaving] > 0
    direction = jnp.where(goes_below, 1.0, -1.0) * inverse[leaving]

    approach = side * _combine(direction, x)
    distance = jnp.abs(y - _combine(coefficients, x))
    entering = _smallest(jnp.where(approach > _NEGLIGIBLE, distance / approach, jnp.inf))

    row, old = x[:, entering], basis[leaving]
    weights = _combine(row, inverse.T)
    pivot_row = inverse[leaving] / weights[leaving]
    replaced = jnp.arange(len(basis)) == leaving
    above += jnp.where(real[leaving] & ~goes_below, x[:, old], 0)
    above -= jnp.where(side[entering] > 0, row, 0)
    new_side = jnp.where(goes_below, -1, 1).astype(side.dtype)
    side = side.at[jnp.where(real[leaving], old, entering)].set(new_side)
    return _Vertex(
        coefficients + pivot_row * (y[entering] - _combine(row, coefficients)),
        jnp.where(replaced, entering, basis),
        jnp.where(replaced[:, None], pivot_row, inverse - weights[:, None] * pivot_row),
        side.at[entering].set(0),
        above,
        level,
    )


@jax.jit
@jax.vmap
def _start(x: Array, y: Array) -> _Vertex:
    """At level 0, any fit below all the data is optimal."""
    size, rows = x.shape
    return _Vertex(
        coefficients=jnp.zeros(size).at[0].set(y.min() - 1),
        basis=jnp.full(size, -1, int),
        inverse=jnp.eye(size),
        side=jnp.ones(rows, jnp.int8),
        above=x.sum(axis=1),
        level=jnp.zeros(()),
    )


@jax.jit
def _advance(x: Array, y: Array, vertices: _Vertex) -> tuple[_Vertex, tuple[Array, Array]]:
    pivot = partial(jax.vmap(_pivot), x, y, x.sum(axis=-1))

    def step(vertices: _Vertex, _: None) -> tuple[_Vertex, tuple[Array, Array]]:
        following = pivot(vertices)
        return following, (vertices.coefficients, following.level)

    return lax.scan(step, vertices, length=_PIVOTS_PER_CALL)


def fit_quantiles(regressors: np.ndarray, responses: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Coefficients (batch, levels, 1 + k), intercept first, that minimise the quantile loss.

    `regressors` is (batch, n, k), `responses` (batch, n), and `levels` lie inside (0, 1).
    A regressor that the others explain gets the coefficient zero.
    """
    batch, rows, _ = regressors.shape
    x = np.concatenate([np.ones((batch, 1, rows)), regressors.swapaxes(1, 2)], axis=1)
    x_scale, y_scale = _scale(x), _scale(responses)
    x = x / x_scale
    y = responses / y_scale + _JITTER * np.random.default_rng(0).standard_normal(rows)

    stretches: list[tuple[np.ndarray, np.ndarray]] = []
    with sequential_work():
        data = jnp.asarray(x), jnp.asarray(y)
        vertices = _start(*data)
        while np.any(np.asarray(vertices.level) < levels.max()):
            if len(stretches) * _PIVOTS_PER_CALL > _MOST_PIVOTS_PER_ROW * rows:
                break
            vertices, stretch = _advance(*data, vertices)
            stretches.append(jax.device_get(stretch))
    path, ends = (np.concatenate(part) for part in zip(*stretches, strict=True))
    if not (ends >= levels.max()).any(axis=0).all():
        raise ValueError("A quantile regression did not converge. Look for absurd or stale values.")
    fits = np.stack([path[np.searchsorted(ends[:, i], levels), i] for i in range(batch)])
    return fits * y_scale[:, None] / x_scale.swapaxes(1, 2)


def _scale(values: np.ndarray) -> np.ndarray:
    size = np.abs(values).mean(axis=-1, keepdims=True)
    return np.where(size > 0, size, 1.0)
