"""Distance sums written for one point, for XLA to batch into a few large operations.

A *pull* is the gradient of a point's sum in that point: Σ_j w_j slope(r_j²) (x − x_j).
Arrays have one leading axis, of periods.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import in_batches, unrolled_sum
from jaxcal.kernels._tiles import MAX_UNROLLED, Pairs, Profile, by_products, central_point, slope

_product = functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST)
# A pull divides by the distance, so it needs that to more digits than a sum does.
_STRICTER_FOR_PULLS = 8
# Pulls from this many points are one elementwise step, with nothing stored.
UNROLLED_POINTS = 16


def _fused(x: Array, reference: Array, weights: Array, profile: Profile, pulls: bool) -> Any:
    """Few variables: reductions that on a GPU are single kernels, and store no distance."""

    def squared(x: Array) -> Array:
        return unrolled_sum(lax.square(x[k] - reference[:, k]) for k in range(len(x)))

    def pull(one: Array, own: Array, theirs: Array) -> Array:
        # XLA stores distances that it sees are shared, and it cannot see that `one` is 1.
        return jnp.sum(weights * slope(squared(one * x), profile) * (own - theirs))

    total = jnp.sum(weights * profile(squared(x)))
    ones = lax.optimization_barrier(jnp.ones(len(x), x.dtype))
    return (total, jax.vmap(pull)(ones, x, reference.T)) if pulls else total


def from_differences(
    x: Array, reference: Array, weights: Array, profile: Profile, pulls: bool
) -> Any:
    gaps = x[None] - reference
    squared = jnp.sum(gaps * gaps, axis=1)
    total = jnp.sum(weights * profile(squared))
    if not pulls:
        return total
    strengths = weights * slope(squared, profile)
    if len(reference) <= UNROLLED_POINTS:
        return total, unrolled_sum(strengths[j] * (x - reference[j]) for j in range(len(reference)))
    return total, jnp.sum(strengths[:, None] * gaps, axis=0)


def _period(pairs: Pairs, profile: Profile, pulls: bool, exact: bool, rows: int) -> Any:
    points, others = pairs.scaled()
    if exact:
        formula = _fused if points.shape[1] <= MAX_UNROLLED else from_differences
        return in_batches(lambda x: formula(x, others, pairs.weights, profile, pulls), points, rows)
    centre = central_point(others)
    others = others - centre
    norms = jnp.sum(others * others, axis=1)
    is_own = pairs.reference is None
    points = others if is_own else points - centre

    def from_products(row: tuple[Array, Array, Array]) -> Any:
        x, norm, place = row
        inner = _product(x, others.T)[None]
        squared = by_products(inner, norm[None], norms, _STRICTER_FOR_PULLS if pulls else 1)[0]
        squared = jnp.where(jnp.arange(len(others)) == place, 0, squared) if is_own else squared
        total = jnp.sum(pairs.weights * profile(squared))
        if not pulls:
            return total
        strengths = pairs.weights * slope(squared, profile)
        return total, jnp.sum(strengths) * x - _product(strengths, others)

    own_norms = norms if is_own else jnp.sum(points * points, axis=1)
    return in_batches(from_products, (points, own_norms, jnp.arange(len(points))), rows)


def row_sums(
    pairs: Pairs,
    profile: Profile,
    pulls: bool,
    *,
    exact: bool,
    at_once: int,
    differences_at_once: int,
) -> Any:
    """Sums (B, n), and pulls (B, n, d) if wanted, with `at_once` distances in memory at a time.

    Unless `exact`, they come from matrix products. Close pairs far from the centre cancel in
    those, and then all is computed again from differences.
    """
    count, others = pairs.points.shape[1], pairs.weights.shape[1]

    def run(exact: bool) -> Any:
        limit = differences_at_once if exact else at_once
        period = functools.partial(
            _period, profile=profile, pulls=pulls, exact=exact, rows=limit // others
        )
        return in_batches(period, pairs, limit // (count * others))

    if exact:
        return run(True)
    result = run(False)
    cancelled = jnp.isnan(jax.tree.leaves(result)[0]).any()
    return lax.cond(cancelled, lambda: run(True), lambda: result)
