"""Ranks of points among a reference sample, for one period."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import pieces, unrolled_sum
from jaxcal.kernels._line import sort_values
from jaxcal.kernels._tiles import MAX_UNROLLED

# Comparing all pairs beats sorting up to this many reference points.
_SORT_FROM = 512
_GROUP = 8


def _groups(reference: Array) -> Array:
    # NaN compares false with everything, so padding is never counted.
    return pieces(reference, _GROUP, 0, fill=jnp.nan)


def midranks(points: Array, reference: Array) -> Array:
    """For each value in `points` (n, d): reference values below it, plus half of those equal."""
    points, reference = lax.stop_gradient((points, reference))
    if len(reference) >= _SORT_FROM:

        def one_variable(values: Array, others: Array) -> Array:
            ordered = sort_values(others)
            below = jnp.searchsorted(ordered, values, side="left")
            return (below + jnp.searchsorted(ordered, values, side="right")).astype(values.dtype)

        return jax.vmap(one_variable, in_axes=1, out_axes=1)(points, reference) / 2

    targets = points.T

    def add_group(total: Array, group: Array) -> tuple[Array, None]:
        counts = (
            jnp.where(other < targets, 1.0, jnp.where(other == targets, 0.5, 0.0))
            for other in group[:, :, None]
        )
        return total + unrolled_sum(counts), None

    return lax.scan(add_group, jnp.zeros_like(targets), _groups(reference))[0].T


def dominated_counts(points: Array, reference: Array) -> Array:
    """For each of `points` (n, d), how many reference points exceed it in no variable."""
    targets, reference = lax.stop_gradient((points.T, reference))

    def dominates(other: Array) -> Array:
        at_most = other[:, None] <= targets
        if len(targets) > MAX_UNROLLED:
            return at_most.all(axis=0).astype(targets.dtype)
        every = at_most[0]
        for k in range(1, len(targets)):
            every &= at_most[k]
        return every.astype(targets.dtype)

    def add_group(total: Array, group: Array) -> tuple[Array, None]:
        return total + unrolled_sum(dominates(other) for other in group), None

    return lax.scan(add_group, jnp.zeros_like(targets[0]), _groups(reference))[0]
