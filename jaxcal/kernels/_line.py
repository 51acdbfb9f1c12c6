"""Distance sums for one variable, in O(n log n)."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._conditions import by_platform


def _sort_as_integers(values: Array) -> Array:
    """A CPU sorts integers several times faster than floats."""
    integer = jnp.dtype(f"int{8 * values.dtype.itemsize}")

    def order_preserving(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ jnp.iinfo(integer).max, bits)

    keys = lax.sort(order_preserving(lax.bitcast_convert_type(values, integer)), is_stable=False)
    return lax.bitcast_convert_type(order_preserving(keys), values.dtype)


@jax.custom_jvp
def sort_values(values: Array) -> Array:
    return by_platform(_sort_as_integers, lambda x: lax.sort(x, is_stable=False), values)


@sort_values.defjvp
def _sort_derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    order = jnp.argsort(primals[0])
    return primals[0][order], tangents[0][order]


def _one_sided_sums(ordered: Array, below: Array, above: Array) -> tuple[Array, Array]:
    """Each value's distance sums to its left and right, given the weight beside each gap.

    Adding up gaps involves no subtraction of large sums, so nothing cancels.
    """
    gaps = jnp.diff(ordered)
    left = jnp.pad(lax.cumsum(gaps * below), (1, 0))
    right = jnp.pad(lax.cumsum(gaps * above, reverse=True), (0, 1))
    return left, right


def sorted_distance_sums(ordered: Array) -> Array:
    """Each value's sum of distances to all, for values in ascending order."""
    below = jnp.arange(1, len(ordered), dtype=ordered.dtype)
    left, right = _one_sided_sums(ordered, below, len(ordered) - below)
    return left + right


def line_distance_sums(points: Array, reference: Array, weights: Array | None) -> Array:
    """Each point's weighted sum of distances to `reference`, which is linear between those."""
    if weights is None:
        ordered, weights = sort_values(reference), jnp.ones_like(reference)
    else:
        order = jnp.argsort(reference)
        ordered, weights = reference[order], weights[order]
    below = jnp.pad(lax.cumsum(weights), (1, 0))
    above = jnp.pad(lax.cumsum(weights, reverse=True), (0, 1))
    left, right = _one_sided_sums(ordered, below[1:-1], above[1:-1])
    place = jnp.searchsorted(ordered, points, method="scan_unrolled")
    before, after = jnp.maximum(place - 1, 0), jnp.minimum(place, len(ordered) - 1)
    sums = left[before] + below[place] * (points - ordered[before])
    sums += right[after] + above[place] * (ordered[after] - points)
    # A NaN sorts to one end, where the sums above need not meet it.
    return jnp.where(jnp.isnan(ordered[0] + ordered[-1]), jnp.nan, sums)
