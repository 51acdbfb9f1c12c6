"""Distance sums written for one point, for XLA to batch into a few large operations.

A *pull* is the gradient of a point's sum in that point: Σ_j w_j slope(r_j²) (x − x_j).
Arrays have one leading axis, of periods.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import in_batches, unrolled_sum
from jaxcal.kernels._conditions import Result
from jaxcal.kernels._tiles import MAX_UNROLLED, Pairs, Profile, by_products, central_point, slope

_product = functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST)
# A pull divides by the distance, so it needs that to more digits than a sum does.
_STRICTER_FOR_PULLS = 8
# Pulls from this many points are one elementwise step, with nothing stored.
UNROLLED_POINTS = 16


class Pulled(NamedTuple):
    sums: Array  # (..., n)
    pulls: Array  # (..., n, d)


class RowPlan(NamedTuple):
    """How the distances are found, and how many are in memory at a time.

    Unless `exact`, they come from matrix products. Close pairs far from the centre cancel in
    those, and then all is computed again from differences.
    """

    exact: bool
    products_at_once: int
    differences_at_once: int


def _squares(x: Array, reference: Array) -> Array:
    if len(x) <= MAX_UNROLLED:
        # A reduction of these is a single kernel on a GPU, and stores no distance.
        return unrolled_sum(lax.square(x[k] - reference[:, k]) for k in range(len(x)))
    gaps = x[None] - reference
    return jnp.sum(gaps * gaps, axis=1)


def _pull(x: Array, reference: Array, weights: Array, profile: Profile) -> Array:
    def in_one_variable(one: Array, own: Array, theirs: Array) -> Array:
        # XLA stores distances that it sees are shared, and it cannot see that `one` is 1.
        return jnp.sum(weights * slope(_squares(one * x, reference), profile) * (own - theirs))

    if len(x) <= MAX_UNROLLED:
        ones = lax.optimization_barrier(jnp.ones(len(x), x.dtype))
        return jax.vmap(in_one_variable)(ones, x, reference.T)
    strengths = weights * slope(_squares(x, reference), profile)
    if len(reference) <= UNROLLED_POINTS:
        return unrolled_sum(strengths[j] * (x - reference[j]) for j in range(len(reference)))
    return jnp.sum(strengths[:, None] * (x[None] - reference), axis=0)


# What to make of one point, the reference points, their weights, and the squared distances.
_Row = Callable[[Array, Array, Array, Array], Result]


def _from_differences(row: _Row[Result], pairs: Pairs, rows: int) -> Result:
    points, others = pairs.scaled()
    return in_batches(lambda x: row(x, others, pairs.weights, _squares(x, others)), points, rows)


def _from_products(row: _Row[Result], pairs: Pairs, rows: int, margin: int = 1) -> Result:
    points, others = pairs.scaled()
    centre = central_point(others)
    others = others - centre
    norms = jnp.sum(others * others, axis=1)
    is_own = pairs.reference is None
    points = others if is_own else points - centre

    def one_row(point: tuple[Array, Array, Array]) -> Result:
        x, norm, place = point
        squared = by_products(_product(x, others.T)[None], norm[None], norms, margin)[0]
        if is_own:
            squared = jnp.where(jnp.arange(len(others)) == place, 0, squared)
        return row(x, others, pairs.weights, squared)

    own_norms = norms if is_own else jnp.sum(points * points, axis=1)
    return in_batches(one_row, (points, own_norms, jnp.arange(len(points))), rows)


def _by_plan(
    from_differences: Callable[[Pairs, int], Result],
    from_products: Callable[[Pairs, int], Result],
    pairs: Pairs,
    plan: RowPlan,
) -> Result:
    count, others = pairs.points.shape[1], pairs.weights.shape[1]

    def run(period: Callable[[Pairs, int], Result], limit: int) -> Result:
        return in_batches(lambda x: period(x, limit // others), pairs, limit // (count * others))

    exactly = functools.partial(run, from_differences, plan.differences_at_once)
    if plan.exact:
        return exactly()
    result = run(from_products, plan.products_at_once)
    cancelled = jnp.isnan(jax.tree.leaves(result)[0]).any()
    return lax.cond(cancelled, exactly, lambda: result)


def row_sums(pairs: Pairs, profile: Profile, plan: RowPlan) -> Array:
    """Each point's sum (B, n)."""

    def row(x: Array, reference: Array, weights: Array, squared: Array) -> Array:
        return jnp.sum(weights * profile(squared))

    from_differences = functools.partial(_from_differences, row)
    return _by_plan(from_differences, functools.partial(_from_products, row), pairs, plan)


def row_pulls(pairs: Pairs, profile: Profile, plan: RowPlan) -> Pulled:
    """Each point's sum and pull."""

    def exact_row(x: Array, reference: Array, weights: Array, squared: Array) -> Pulled:
        return Pulled(jnp.sum(weights * profile(squared)), _pull(x, reference, weights, profile))

    def product_row(x: Array, reference: Array, weights: Array, squared: Array) -> Pulled:
        total = jnp.sum(weights * profile(squared))
        strengths = weights * slope(squared, profile)
        return Pulled(total, jnp.sum(strengths) * x - _product(strengths, reference))

    from_differences = functools.partial(_from_differences, exact_row)
    from_products = functools.partial(_from_products, product_row, margin=_STRICTER_FOR_PULLS)
    return _by_plan(from_differences, from_products, pairs, plan)
