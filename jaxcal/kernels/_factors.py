"""Cholesky factors of covariance matrices, and their inverses."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

# For many small matrices, written-out arithmetic is far faster than a LAPACK call for each.
_MAX_UNROLLED = 4

_product = functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST)


class Factors(NamedTuple):
    """Lower triangular `root` with root rootᵀ = cov, and its inverse, which whitens errors."""

    root: Array
    whitener: Array

    @property
    def half_log_determinant(self) -> Array:
        return jnp.sum(jnp.log(jnp.diagonal(self.root, axis1=-2, axis2=-1)), axis=-1)


def _unrolled(cov: Array) -> Factors:
    size = cov.shape[-1]
    zero = jnp.zeros_like(cov[..., 0, 0])
    root, inverse = ([[zero] * size for _ in range(size)] for _ in range(2))
    for i in range(size):
        for j in range(i + 1):
            rest = (cov[..., i, j] + cov[..., j, i]) / 2
            rest -= sum(root[i][k] * root[j][k] for k in range(j))
            root[i][j] = jnp.sqrt(rest) if i == j else rest / root[j][j]
        inverse[i][i] = 1 / root[i][i]
        for j in range(i):
            inverse[i][j] = -inverse[i][i] * sum(root[i][k] * inverse[k][j] for k in range(j, i))
    return Factors(*(jnp.stack([jnp.stack(row, -1) for row in x], -2) for x in (root, inverse)))


def _by_library(cov: Array) -> Factors:
    root = jnp.linalg.cholesky(cov)
    identity = jnp.broadcast_to(jnp.eye(cov.shape[-1], dtype=cov.dtype), cov.shape)
    return Factors(root, lax.linalg.triangular_solve(root, identity, left_side=True, lower=True))


@custom_vmap
def _stacked(cov: Array) -> Factors:
    # A batched LAPACK call waits for XLA's thread pool from inside it, and two at once can hang
    # the process. So a CPU takes the matrices one at a time, those of an enclosing vmap too.
    one_by_one = functools.partial(lax.map, _by_library)
    flat = cov.reshape(-1, *cov.shape[-2:])
    factors = lax.platform_dependent(flat, cpu=one_by_one, default=_by_library)
    return Factors(*(x.reshape(cov.shape) for x in factors))


@_stacked.def_vmap
def _one_more_axis(size: int, batched: list[bool], cov: Array) -> tuple[Factors, Factors]:
    return _stacked(cov), jax.tree.map(lambda _: True, Factors(cov, cov))


@jax.custom_jvp
def _large(cov: Array) -> Factors:
    return _stacked(cov)


@_large.defjvp
def _derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Factors, Factors]:
    root, whitener = factors = _large(*primals)
    change = _product(_product(whitener, tangents[0]), whitener.mT)
    change = (jnp.tril(change + change.mT, -1) + jnp.tril(jnp.triu(change))) / 2
    return factors, Factors(_product(root, change), -_product(change, whitener))


def factorise(cov: Array) -> Factors:
    """The factors of `cov` (..., d, d). The whitener is NaN unless that is clearly definite."""
    root, whitener = _unrolled(cov) if cov.shape[-1] <= _MAX_UNROLLED else _large(cov)
    # Each variable's variance over what the others leave of it. Past this, rounding decides it.
    inflation = jnp.diagonal(cov, axis1=-2, axis2=-1) * jnp.sum(jnp.square(whitener), axis=-2)
    singular = jnp.any(inflation * jnp.finfo(cov.dtype).eps > 1 / 24, axis=-1)
    return Factors(root, jnp.where(singular[..., None, None], jnp.nan, whitener))


def _pivoted_root(cov: Array, tolerance: float) -> Array:
    """A root of `cov` (d, d) with no noise of its own for a variable that the others determine."""
    variances = jnp.diagonal(cov)
    tolerance = max(tolerance, 16 * len(cov) * float(jnp.finfo(cov.dtype).eps))

    def next_column(rest: Array, _: None) -> tuple[Array, Array]:
        shares = jnp.diagonal(rest) / jnp.where(variances > 0, variances, 1)
        pivot = jnp.argmax(shares)
        free = shares[pivot] > tolerance
        column = jnp.where(free, rest[pivot] / jnp.sqrt(jnp.where(free, rest[pivot, pivot], 1)), 0)
        return rest - jnp.outer(column, column), column

    rest, columns = lax.scan(next_column, cov, length=len(cov))
    # Of a covariance, only rounding is left. Any other matrix has no root.
    spread = jnp.sqrt(jnp.abs(variances))
    is_covariance = jnp.all(jnp.abs(rest) <= tolerance**0.5 * jnp.outer(spread, spread))
    return jnp.where(is_covariance, columns.T, jnp.nan)


@custom_vmap
def _anywhere(flags: Array) -> Array:
    """One answer for all of an enclosing `vmap`, so that a `cond` on it runs only one branch."""
    return flags.any()


@_anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return _anywhere(flags), False


def semidefinite_root(cov: Array, tolerance: float) -> Array:
    """A root of each of `cov` (..., d, d), which is Cholesky's unless that one is singular.

    It counts as singular if its correlation matrix has an eigenvalue below `tolerance`.
    """
    identity = jnp.broadcast_to(jnp.eye(cov.shape[-1], dtype=cov.dtype), cov.shape)
    lowered = factorise(lax.stop_gradient(cov) * (1 - tolerance * identity)).root
    definite = jnp.all(jnp.diagonal(lowered, axis1=-2, axis2=-1) > 0, axis=-1)[..., None, None]
    # The NaN of a failed factorisation would reach the gradient.
    root = factorise(jnp.where(definite, cov, identity)).root
    pivoted = jnp.vectorize(lambda x: _pivoted_root(x, 10 * tolerance), signature="(d,d)->(d,d)")

    def either() -> Array:
        return jnp.where(definite, root, pivoted(cov))

    # An accelerator's host must wait for a condition, which small matrices do not repay.
    if cov.shape[-1] <= _MAX_UNROLLED:
        return either()
    return lax.cond(_anywhere(~definite), either, lambda: root)


def transform(matrix: Array, points: Array) -> Array:
    """`matrix` (..., d, d) applied to each of `points` (..., d)."""
    return jnp.einsum("...ij,...j->...i", matrix, points, precision=lax.Precision.HIGHEST)
