"""Squared distances between two small sets of points, and the functions applied to them."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxcal.kernels._batching import VECTOR, ceil_div, even_size, pieces, unrolled_sum
from jaxcal.kernels._sharding import zeros_beside

Profile = Callable[[Array], Array]

# Beyond this many variables an unrolled loop runs out of registers and a matrix product wins.
MAX_UNROLLED = 20
_VARIABLES_A_STEP = 8
_FOLDS = 16
# Coordinates that stay in the second-level cache.
_CACHED_VALUES = 50_000
# A product's squared distance is unreliable below this many roundings of the squared norms.
_ROUNDINGS = 1000


def euclidean(squared: Array) -> Array:
    """The distance itself."""
    return jnp.sqrt(squared)


def gaussian(squared: Array) -> Array:
    """One minus the Gaussian kernel with unit bandwidth."""
    return -jnp.expm1(-squared / 2)


def guarded(squared: Array, profile: Profile) -> Array:
    """`profile` with slope zero at zero, where the square root's is infinite."""
    zero = squared == 0
    return jnp.where(zero, 0, profile(jnp.where(zero, 1, squared)))


def slope(squared: Array, profile: Profile) -> Array:
    """Twice the derivative of `profile`: times x − y, this is the distance's gradient in x."""
    return guarded(squared, lax.rsqrt) if profile is euclidean else jnp.exp(-squared / 2)


class Pairs(NamedTuple):
    """Points (..., n, d), and the weighted reference points (..., m, d) that each is to meet."""

    points: Array
    reference: Array | None  # None where the points are their own
    weights: Array
    # Dividing by it is left to the kernels, so that an accelerator stores no scaled copy.
    unit: Array | None

    def scaled(self) -> tuple[Array, Array]:
        points, others = self.points, self.reference
        if self.unit is not None:
            unit = self.unit[..., None, None]
            points, others = points / unit, None if others is None else others / unit
        return points, points if others is None else others


def central_point(points: Array) -> Array:
    """The median of three points: cheap, and unmoved by one outlier."""
    count = points.shape[-2]
    first, middle, last = (points[..., k : k + 1, :] for k in (0, count // 2, count - 1))
    return jnp.clip(middle, jnp.minimum(first, last), jnp.maximum(first, last))


def by_differences(rows: Array, columns: Array) -> Array:
    """Squared distances (..., R, W) between `rows` (..., R, d) and `columns` (..., d, W)."""

    def unrolled(rows: Array, columns: Array) -> Array:
        squares = [
            jnp.square(columns[..., None, k, :] - rows[..., :, k, None])
            for k in range(rows.shape[-1])
        ]
        # Several short chains of additions overlap in the processor; one long chain cannot.
        chains = min(len(squares) // 3 or 1, 3)
        return unrolled_sum(unrolled_sum(squares[k::chains]) for k in range(chains))

    if rows.shape[-1] <= MAX_UNROLLED:
        return unrolled(rows, columns)
    steps = (
        jnp.moveaxis(pieces(rows, _VARIABLES_A_STEP, rows.ndim - 1), -2, 0),
        jnp.moveaxis(pieces(columns, _VARIABLES_A_STEP, columns.ndim - 2), -3, 0),
    )
    start = zeros_beside(rows, (*rows.shape[:-1], columns.shape[-1]))
    return lax.scan(lambda total, step: (total + unrolled(*step), None), start, steps)[0]


def products(rows: Array, columns: Array) -> Array:
    """Inner products (..., R, W) between `rows` (..., R, d) and `columns` (..., W, d)."""
    return jnp.einsum("...rd,...wd->...rw", rows, columns, precision=lax.Precision.HIGHEST)


def centred_products(points: Array, centre: Array) -> Array:
    """Inner products (..., n, n) of `points - centre`, a cached stretch of variables at a time."""
    count, variables = points.shape[-2:]
    size = even_size(variables, max(_CACHED_VALUES // count, 256))
    if size == variables:
        return products(points - centre, points - centre)

    def add_stretch(step: Array, total: Array) -> Array:
        # The last stretch overlaps the one before, and skips what that has counted.
        start = jnp.minimum(step * size, variables - size)
        new = lax.broadcasted_iota(start.dtype, (*points.shape[:-1], size), points.ndim - 1)
        x, middle = (lax.dynamic_slice_in_dim(a, start, size, axis=-1) for a in (points, centre))
        stretch = jnp.where(new >= step * size - start, x - middle, 0)
        return total + products(stretch, stretch)

    start = zeros_beside(points, (*points.shape[:-1], count))
    return lax.fori_loop(0, ceil_div(variables, size), add_stretch, start)


@jax.custom_jvp
def to_one_point(points: Array, other: Array) -> Array:
    """Squared distances (n,) from `points` (n, d) to `other` (1, d) on a CPU."""
    variables = points.shape[1]
    if variables <= MAX_UNROLLED:
        return unrolled_sum(jnp.square(points[:, k] - other[:, k]) for k in range(variables))

    def squares(start: int, stop: int) -> Array:
        return jnp.square(points[:, start:stop] - other[:, start:stop])

    def row_sums(x: Array) -> Array:
        # XLA would hand a reduction, and all that feeds it, to a slower library.
        return jnp.matmul(x, jnp.ones(x.shape[1], x.dtype), precision=lax.Precision.HIGHEST)

    width = variables // (_FOLDS * VECTOR) * VECTOR
    folded = unrolled_sum(squares(k * width, (k + 1) * width) for k in range(_FOLDS))
    return row_sums(folded) + row_sums(squares(_FOLDS * width, variables))


@functools.partial(to_one_point.defjvp, symbolic_zeros=True)
def _derivative(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    moved = [0 if isinstance(x, SymbolicZero) else x for x in tangents]
    change = jnp.sum(2 * (primals[0] - primals[1]) * (moved[0] - moved[1]), axis=1)
    return to_one_point(*primals), change


def by_products(inner: Array, row_norms: Array, column_norms: Array, margin: int = 1) -> Array:
    """Squared distances from inner products and squared norms; NaN where cancellation ruins one."""
    norms = row_norms[..., :, None] + column_norms[..., None, :]
    squared = norms - 2 * inner
    reliable_from = margin * _ROUNDINGS * jnp.finfo(inner.dtype).eps * norms
    return jnp.where(squared < reliable_from, jnp.nan, squared)
