"""The log density of a normal mixture at many points: a pairwise problem like the distances."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import even_size, pieces, unrolled_sum

# The triangular product has d (d + 1) / 2 terms; beyond this d a matrix product is faster.
_MAX_UNROLLED = 8
_CPU_VALUES = 2**16
_ACCELERATOR_VALUES = 2**22


def _log_terms(targets: Array, means: Array, whiteners: Array, offsets: Array) -> Array:
    """Weighted log densities (components, n) at `targets` (d, n)."""
    variables = len(targets)
    # Subtracting each mean first keeps tight, distant components free of cancellation.
    if variables > _MAX_UNROLLED:
        errors = targets[None] - means[:, :, None]
        whitened = jnp.matmul(whiteners, errors, precision=lax.Precision.HIGHEST)
        return offsets[:, None] - jnp.sum(jnp.square(whitened), axis=1) / 2
    columns = [targets[None, k] - means[:, k, None] for k in range(variables)]
    squares = (
        jnp.square(unrolled_sum(whiteners[:, i, k, None] * columns[k] for k in range(i + 1)))
        for i in range(variables)
    )
    return offsets[:, None] - unrolled_sum(squares) / 2


def _in_groups(
    points: Array, means: Array, whiteners: Array, offsets: Array, *, unroll: bool
) -> Array:
    count, variables = points.shape
    held = count if variables <= _MAX_UNROLLED else points.size
    limit = min(max(_CPU_VALUES // held, 4), 16) if unroll else _ACCELERATOR_VALUES // held
    size = even_size(len(means), limit)
    groups = pieces(means, size, 0), pieces(whiteners, size, 0), pieces(offsets, size, 0, -jnp.inf)
    lowest = jnp.finfo(points.dtype).min

    @jax.checkpoint
    def add_group(targets: Array, peak: Array, total: Array, group: tuple) -> tuple[Array, Array]:
        # A running log-sum-exp: the density so far is total * exp(peak).
        terms = _log_terms(targets, *group)
        if unroll:
            rows = list(lax.optimization_barrier(terms))
            top = lax.stop_gradient(functools.reduce(jnp.maximum, rows, peak))
            added = unrolled_sum(jnp.exp(row - top) for row in rows)
        else:
            top = lax.stop_gradient(jnp.maximum(peak, terms.max(axis=0)))
            added = jnp.exp(terms - top[None]).sum(axis=0)
        return top, total * jnp.exp(peak - top) + added

    targets = points.T
    start = jnp.full(count, lowest, points.dtype), jnp.zeros(count, points.dtype)
    (peak, total), _ = lax.scan(lambda sums, x: (add_group(targets, *sums, x), None), start, groups)
    return peak + jnp.log(total)


def mixture_log_density(points: Array, means: Array, whiteners: Array, offsets: Array) -> Array:
    """log Σ_k exp(offsets_k − |whiteners_k (x − means_k)|² / 2) at each x of `points` (n, d).

    `whiteners` (K, d, d) are lower triangular.
    """
    return lax.platform_dependent(
        points,
        means,
        whiteners,
        offsets,
        cpu=functools.partial(_in_groups, unroll=True),
        default=functools.partial(_in_groups, unroll=False),
    )
