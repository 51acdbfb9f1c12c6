"""Algebra of many small matrices at once, with the batch on the last axis.

XLA's CPU back end is slow at tiny batched LAPACK calls and fast at loops over the last axis,
so every operation here is elementwise in the batch.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax


def dot(left: Array, right: Array) -> Array:
    """(..., k, batch) with (..., k, batch) to (..., batch)."""
    return (left * right).sum(axis=-2)


def matvec(matrix: Array, vector: Array) -> Array:
    """(m, k, batch) times (k, batch)."""
    return dot(matrix, vector[None])


def times_transposed(left: Array, right: Array) -> Array:
    """`left` (m, k, batch) times the transpose of `right` (n, k, batch)."""
    return dot(left[:, None], right[None])


def cholesky(matrix: Array) -> Array:
    """Lower Cholesky factors of (k, k, batch)."""
    rows = jnp.arange(len(matrix))

    def eliminate(rest: Array, j: Array) -> tuple[Array, Array]:
        column = jnp.where(rows[:, None] >= j, rest[j] / jnp.sqrt(rest[j, j]), 0)
        return rest - column[:, None] * column[None], column

    return lax.scan(eliminate, matrix, rows)[1].swapaxes(0, 1)


def solve_lower(lower: Array, right: Array) -> Array:
    """Forward substitution: `lower` is (k, k, batch) and `right` (k, n, batch)."""

    def substitute(rest: Array, j: Array) -> tuple[Array, Array]:
        row = rest[j] / lower[j, j]
        return rest - lower[:, j][:, None] * row[None], row

    return lax.scan(substitute, right, jnp.arange(len(lower)))[1]


def standard_normal(key: Array, shape: tuple[int, ...]) -> Array:
    """Normal draws in the widest float type, from 32 random bits each: half the cost of 64."""
    return jax.random.normal(key, shape, jnp.float32).astype(float)


def chi_square(key: Array, df: Array) -> Array:
    """Chi-square draws for `df` >= 2, by Marsaglia and Tsang's (2000) rejection method.

    JAX's own gamma sampler loops over the elements one by one on a CPU.
    """
    shifted = df / 2 - 1 / 3

    def retry(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        key, draws = carry
        key, normal_key, uniform_key = jax.random.split(key, 3)
        normal = standard_normal(normal_key, df.shape)
        cube = (1 + normal / jnp.sqrt(9 * shifted)) ** 3
        bound = normal**2 / 2 + shifted * (1 - cube + jnp.log(cube))
        accepted = jnp.log(jax.random.uniform(uniform_key, df.shape, jnp.float32)) < bound
        return key, jnp.where((draws == 0) & accepted, 2 * shifted * cube, draws)

    return lax.while_loop(lambda c: jnp.any(c[1] == 0), retry, (key, jnp.zeros(df.shape)))[1]


def inverse_wishart_root(key: Array, scale: Array, df: Array, linked: Array) -> Array:
    """R such that R R' is inverse Wishart, by Bartlett's decomposition.

    `scale` is (k, k, batch) and `df` (k, batch). `linked` (k, k) marks diagonal blocks; each is
    drawn on its own, with the degrees of freedom of its rows.
    """
    normal_key, chi_key = jax.random.split(key)
    below = jnp.tril(linked, -1)
    diagonal = jnp.sqrt(chi_square(chi_key, df - below.sum(axis=1)[:, None]))
    bartlett = jnp.where(below[..., None], standard_normal(normal_key, scale.shape), 0)
    bartlett += jnp.eye(len(scale))[..., None] * diagonal
    factor = cholesky(jnp.where(linked[..., None], scale, 0))
    return solve_lower(bartlett, factor.swapaxes(0, 1)).swapaxes(0, 1)
