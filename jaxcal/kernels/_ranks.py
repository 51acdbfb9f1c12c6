"""Ranks of points among a reference sample, for one period."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import map_batches, pieces, unrolled_sum
from jaxcal.kernels._conditions import by_platform
from jaxcal.kernels._line import sort_values
from jaxcal.kernels._tiles import MAX_UNROLLED

# Comparing all pairs beats sorting up to this many reference points.
_SORT_FROM, _SORT_FROM_ON_ACCELERATOR = 512, 8192
_GROUP = 8


def _groups(reference: Array) -> Array:
    # NaN compares false with everything, so padding is never counted.
    return pieces(reference, _GROUP, 0, fill=jnp.nan)


def _halves(other: Array, values: Array) -> Array:
    return jnp.where(other < values, 1.0, jnp.where(other == values, 0.5, 0.0)).astype(values.dtype)


def midranks(points: Array, reference: Array) -> Array:
    """For each value in `points` (n, d): reference values below it, plus half of those equal."""

    def on_accelerator(points: Array, reference: Array) -> Array:
        if len(reference) >= _SORT_FROM_ON_ACCELERATOR:
            return _midranks_by_sorting(points, reference, "scan_unrolled")
        return jnp.sum(_halves(reference.T[None], points[:, :, None]), axis=2)

    return by_platform(_midranks_on_cpu, on_accelerator, *lax.stop_gradient((points, reference)))


def excess_below(point: Array, members: Array, weights: Array | None) -> Array:
    """For each variable of `point` (d,), the weight of `members` below it less that above it."""

    def sides(x: Array, point: Array) -> Array:
        x, point = x.T, point[:, None]
        return jnp.where(x < point, 1.0, jnp.where(x > point, -1.0, 0.0)).astype(x.dtype)

    def plain(x: Array, w: Array, point: Array) -> Array:
        return jnp.sum(sides(x, point) * w[None], axis=1)

    def on_cpu(x: Array, w: Array, point: Array) -> Array:
        return jnp.matmul(sides(x, point), w, precision=lax.Precision.HIGHEST)

    weights = jnp.ones(len(members), members.dtype) if weights is None else weights
    return by_platform(on_cpu, plain, *lax.stop_gradient((members, weights, point)))


def _midranks_by_sorting(points: Array, reference: Array, method: str) -> Array:
    def one_variable(values: Array, others: Array) -> Array:
        ordered = sort_values(others)
        ends = (
            jnp.searchsorted(ordered, values, side, method=method) for side in ("left", "right")
        )
        return unrolled_sum(ends).astype(values.dtype)

    return jax.vmap(one_variable, in_axes=1, out_axes=1)(points, reference) / 2


def _midranks_on_cpu(points: Array, reference: Array) -> Array:
    if len(reference) >= _SORT_FROM:
        return _midranks_by_sorting(points, reference, "scan")
    targets = points.T

    def add_group(total: Array, group: Array) -> tuple[Array, None]:
        return total + unrolled_sum(_halves(x, targets) for x in group[:, :, None]), None

    return lax.scan(add_group, jnp.zeros_like(targets), _groups(reference))[0].T


def _dominates(first: Array, second: Array) -> Array:
    """1 where `first` exceeds `second` in no variable. Variables are on the first axis."""
    if len(first) > MAX_UNROLLED:
        return (first <= second).all(axis=0).astype(first.dtype)
    at_most = (first[k] <= second[k] for k in range(len(first)))
    return functools.reduce(jnp.logical_and, at_most).astype(first.dtype)


def dominated_counts(points: Array, reference: Array) -> Array:
    """For each of `points` (n, d), how many reference points exceed it in no variable."""

    def on_cpu(points: Array, reference: Array) -> Array:
        targets = points.T

        def add_group(total: Array, group: Array) -> tuple[Array, None]:
            return total + unrolled_sum(_dominates(x[:, None], targets) for x in group), None

        return lax.scan(add_group, jnp.zeros_like(targets[0]), _groups(reference))[0]

    def on_accelerator(points: Array, reference: Array) -> Array:
        if points.shape[1] > MAX_UNROLLED:
            return map_batches(
                lambda x: _dominates(reference.T, x[:, None]).sum(), points, len(reference)
            )
        # Few variables are one kernel that stores nothing.
        columns = ([x[:, k] for k in range(x.shape[1])] for x in (reference, points))
        at_most = (x[None] <= y[:, None] for x, y in zip(*columns, strict=True))
        return functools.reduce(jnp.logical_and, at_most).astype(points.dtype).sum(axis=1)

    return by_platform(on_cpu, on_accelerator, *lax.stop_gradient((points, reference)))
