"""Cholesky factors of covariance matrices, and their inverses."""

import jax.numpy as jnp
from jax import Array, lax

# For many small matrices, written-out arithmetic is far faster than a LAPACK call for each.
_MAX_UNROLLED = 4


def _matrix(entries: dict[tuple[int, int], Array], size: int) -> Array:
    zero = jnp.zeros_like(entries[0, 0])
    rows = [jnp.stack([entries.get((i, j), zero) for j in range(size)], -1) for i in range(size)]
    return jnp.stack(rows, -2)


def cholesky(cov: Array) -> Array:
    """Lower triangular L with L Lᵀ = cov; NaN if cov is not positive definite."""
    size = cov.shape[-1]
    if size > _MAX_UNROLLED:
        return jnp.linalg.cholesky(cov)
    entries: dict[tuple[int, int], Array] = {}
    for i in range(size):
        for j in range(i + 1):
            rest = (cov[..., i, j] + cov[..., j, i]) / 2
            rest -= sum(entries[i, k] * entries[j, k] for k in range(j))
            entries[i, j] = jnp.sqrt(rest) if i == j else rest / entries[j, j]
    return _matrix(entries, size)


def inverse_factor(factor: Array) -> Array:
    """The inverse of a lower triangular matrix: it whitens errors."""
    size = factor.shape[-1]
    if size > _MAX_UNROLLED:
        identity = jnp.broadcast_to(jnp.eye(size, dtype=factor.dtype), factor.shape)
        return lax.linalg.triangular_solve(factor, identity, left_side=True, lower=True)
    entries: dict[tuple[int, int], Array] = {}
    for i in range(size):
        entries[i, i] = 1 / factor[..., i, i]
        for j in range(i):
            entries[i, j] = -entries[i, i] * sum(
                factor[..., i, k] * entries[k, j] for k in range(j, i)
            )
    return _matrix(entries, size)


def half_log_determinant(factor: Array) -> Array:
    """Half the log determinant of L Lᵀ."""
    return jnp.sum(jnp.log(jnp.diagonal(factor, axis1=-2, axis2=-1)), axis=-1)


def transform(matrix: Array, points: Array) -> Array:
    """`matrix` (..., d, d) applied to each of `points` (..., d)."""
    return jnp.einsum("...ij,...j->...i", matrix, points, precision=lax.Precision.HIGHEST)
