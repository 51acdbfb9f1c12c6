"""Squared distances between two small sets of points, and the functions applied to them."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import pieces, unrolled_sum

Profile = Callable[[Array], Array]

# Beyond this many variables an unrolled loop runs out of registers and a matrix product wins.
MAX_UNROLLED = 20
_VARIABLES_A_STEP = 8
# A product's squared distance is unreliable below this many roundings of the squared norms.
_ROUNDINGS = 1000


def euclidean(squared: Array) -> Array:
    """The distance itself."""
    return jnp.sqrt(squared)


def gaussian(squared: Array) -> Array:
    """One minus the Gaussian kernel with unit bandwidth."""
    return -jnp.expm1(-squared / 2)


def by_differences(rows: Array, columns: Array) -> Array:
    """Squared distances (..., R, W) between `rows` (..., R, d) and `columns` (..., d, W)."""

    def unrolled(rows: Array, columns: Array) -> Array:
        return unrolled_sum(
            jnp.square(columns[..., None, k, :] - rows[..., :, k, None])
            for k in range(rows.shape[-1])
        )

    if rows.shape[-1] <= MAX_UNROLLED:
        return unrolled(rows, columns)
    steps = (
        jnp.moveaxis(pieces(rows, _VARIABLES_A_STEP, rows.ndim - 1), -2, 0),
        jnp.moveaxis(pieces(columns, _VARIABLES_A_STEP, columns.ndim - 2), -3, 0),
    )
    start = jnp.zeros((*rows.shape[:-1], columns.shape[-1]), rows.dtype)
    return lax.scan(lambda total, step: (total + unrolled(*step), None), start, steps)[0]


def products(rows: Array, columns: Array) -> Array:
    """Inner products (..., R, W) between `rows` (..., R, d) and `columns` (..., W, d)."""
    return jnp.einsum("...rd,...wd->...rw", rows, columns, precision=lax.Precision.HIGHEST)


def by_products(inner: Array, row_norms: Array, column_norms: Array) -> Array:
    """Squared distances from inner products and squared norms; NaN where cancellation ruins one."""
    norms = row_norms[..., :, None] + column_norms[..., None, :]
    squared = norms - 2 * inner
    return jnp.where(squared < _ROUNDINGS * jnp.finfo(inner.dtype).eps * norms, jnp.nan, squared)
