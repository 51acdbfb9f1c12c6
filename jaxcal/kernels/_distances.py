"""Sums of pairwise distances: the choice of method, and the rules for `vmap` and `grad`.

One variable with over 96 members is sorted, and the gaps are added up. Up to 20 variables, a CPU
runs a fused loop over 16 reference points at a time, and an accelerator one reduction that stores
no distance. Beyond that both take centred matrix products, which cancel for close pairs; those are
computed again from differences. A fused loop has one output, so using a distance for both its
points means storing it, which pays only in large ensembles.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from jaxcal.kernels._batching import SMALL_ITEM, map_batches
from jaxcal.kernels._conditions import Result, by_platform, conditions, under
from jaxcal.kernels._line import line_distance_sums, sort_values, sorted_distance_sums
from jaxcal.kernels._rows import UNROLLED_POINTS, Pulled, RowPlan, row_pulls, row_sums
from jaxcal.kernels._tiled import Blocking, tiled_sums
from jaxcal.kernels._tiles import (
    MAX_UNROLLED,
    Pairs,
    Profile,
    euclidean,
    guarded,
    slope,
    to_one_point,
)
from jaxcal.kernels._unrolled import FEW_POINTS, unrolled_pulls, unrolled_sums

# Below this many points, storing distances to use them twice costs more than it saves.
_SYMMETRIC_FROM = 2000
# Up to this many points, a matrix product costs more than the differences that it spares.
_FEW_FOR_PRODUCTS = 12
# Each variable's pull computes the distances again, which beats storing them up to here.
_FEW_FOR_FUSED_PULLS = 8
# XLA need not store differences, but an older one does.
DIFFERENCES_AT_ONCE = 2**26
_CPU_DISTANCES = 2**18
_ACCELERATOR_DISTANCES = 2**27
_NO_LIMIT = 2**62
_PRODUCT_TILES = Blocking(256, 256)
_SYMMETRIC_TILES = Blocking(400, 400, strip=16)


class Sums(NamedTuple):
    """Both have derivatives. The total's is in closed form, and costs far less."""

    each: Array  # for each point
    total: Array  # of those, by the points' weights


def takes_differences(count: int, variables: int) -> bool:
    """Whether a CPU leaves the plain formula to XLA, as for few points of many variables."""
    return count <= _FEW_FOR_PRODUCTS and variables > MAX_UNROLLED


def period_values(count: int, variables: int) -> int:
    """A period's size, for `map_batches`. Products want large batches even of small periods."""
    values = count * variables
    return max(values, SMALL_ITEM) if variables > MAX_UNROLLED else values


def _cpu_plan(pairs: Pairs) -> RowPlan:
    _, count, variables = pairs.points.shape
    others = pairs.weights.shape[1]
    exact = takes_differences(max(count, others), variables)
    differences = DIFFERENCES_AT_ONCE // (variables if exact else 16 * variables)
    return RowPlan(exact, max(_CPU_DISTANCES, 64 * others), differences)


def _sums_on_cpu(pairs: Pairs, profile: Profile) -> Array:
    """Sums in pieces that fit a core's cache. Arrays have one leading axis, of periods."""
    _, count, variables = pairs.points.shape
    if (plan := _cpu_plan(pairs)).exact:
        return row_sums(pairs, profile, plan)
    points, others = pairs.scaled()
    reference = None if pairs.reference is None else others
    if variables > MAX_UNROLLED:
        return tiled_sums(points, reference, pairs.weights, profile, _PRODUCT_TILES)
    if reference is None and conditions().own_core and count >= _SYMMETRIC_FROM:
        # Its steps are too short for XLA to spread over cores.
        return tiled_sums(points, None, pairs.weights, profile, _SYMMETRIC_TILES)
    return unrolled_sums(points, others, pairs.weights, profile)


def _pulls_on_cpu(pairs: Pairs, profile: Profile) -> Pulled:
    if pairs.points.shape[-1] > MAX_UNROLLED:
        return row_pulls(pairs, profile, _cpu_plan(pairs))
    arguments = *pairs.scaled(), pairs.weights, profile
    return Pulled(unrolled_sums(*arguments), unrolled_pulls(*arguments))


def _sums_on_accelerator(pairs: Pairs, profile: Profile) -> Array:
    """Sums in few, large launches. With few variables no distance is stored, so one will do."""
    few = pairs.points.shape[-1] <= MAX_UNROLLED
    limit = _NO_LIMIT if few else _ACCELERATOR_DISTANCES
    # Else XLA merges a total of these sums with them, and stores the distances for both.
    return lax.optimization_barrier(row_sums(pairs, profile, RowPlan(few, limit, limit)))


def _pulls_on_accelerator(pairs: Pairs, profile: Profile) -> Pulled:
    few = pairs.points.shape[-1] <= _FEW_FOR_FUSED_PULLS
    limit = _NO_LIMIT if few else _ACCELERATOR_DISTANCES // 2
    exact = few or pairs.weights.shape[1] <= UNROLLED_POINTS
    return lax.optimization_barrier(row_pulls(pairs, profile, RowPlan(exact, limit, limit)))


def _plain_pulls(pairs: Pairs, profile: Profile) -> Pulled:
    """The formula for one period, in batches that a backward pass computes again."""
    points, others = pairs.scaled()

    @jax.checkpoint
    def row(x: Array) -> Pulled:
        gaps = x[None] - others
        squared = jnp.sum(gaps * gaps, axis=1)
        total = jnp.sum(pairs.weights * guarded(squared, profile))
        strengths = pairs.weights * slope(squared, profile)
        return Pulled(total, jnp.sum(strengths[:, None] * gaps, axis=0))

    return map_batches(row, points, 4 * others.size)


def _plain_sums(pairs: Pairs, profile: Profile) -> Array:
    return _plain_pulls(pairs, profile).sums


_Form = Callable[[Pairs, Profile], Result]


def _for_one_period(
    on_cpu: _Form[Result],
    on_accelerator: _Form[Result],
    plain: _Form[Result],
    pairs: Pairs,
    profile: Profile,
) -> Result:
    """A kernel that sees the periods of any enclosing `vmap`, with the derivative of `plain`."""

    def on_device(pairs: Pairs) -> Result:
        return by_platform(
            lambda x: on_cpu(x, profile), lambda x: on_accelerator(x, profile), pairs
        )

    def formula(pairs: Pairs) -> Result:
        return plain(pairs, profile)

    kernel = custom_vmap(under(on_device, copies=1))

    @kernel.def_vmap
    def merge_axes(size: int, batched: list[Pairs], pairs: Pairs) -> tuple[Result, Result]:
        if any(any(jax.typeof(x).sharding.spec) for x in jax.tree.leaves(pairs)):
            # A user's `vmap` over an explicitly sharded axis, which must not be merged.
            axes = jax.tree.map(lambda has_axis: 0 if has_axis else None, batched[0])
            sums = jax.vmap(jax.vmap(under(formula, copies=size)), (axes,))(pairs)
        elif pairs.reference is not None and not any(batched[0][1:]):
            # A shared reference sample is not copied: the batch joins the points.
            periods = len(pairs.reference)
            joined = pairs.points.swapaxes(0, 1).reshape(periods, -1, pairs.points.shape[-1])
            sums = kernel(pairs._replace(points=joined))
            sums = jax.tree.map(
                lambda x: x.reshape(periods, size, -1, *x.shape[2:]).swapaxes(0, 1), sums
            )
        else:

            def merged(x: Array, has_axis: bool) -> Array:
                x = x if has_axis else jnp.broadcast_to(x, (size, *x.shape))
                return x.reshape(-1, *x.shape[2:])

            sums = kernel(jax.tree.map(merged, pairs, batched[0]))
            sums = jax.tree.map(lambda x: x.reshape(size, -1, *x.shape[1:]), sums)
        return sums, jax.tree.map(lambda _: True, sums)

    @jax.custom_jvp
    def one_period(pairs: Pairs) -> Result:
        return jax.tree.map(lambda x: x[0], kernel(jax.tree.map(lambda x: x[None], pairs)))

    @one_period.defjvp
    @under
    def derivative(primals: tuple[Pairs], tangents: tuple[Pairs]) -> tuple[Result, Result]:
        return one_period(*primals), jax.jvp(formula, primals, tangents)[1]

    return one_period(pairs)


def _sums(pairs: Pairs, profile: Profile) -> Array:
    return _for_one_period(_sums_on_cpu, _sums_on_accelerator, _plain_sums, pairs, profile)


def _pulls(pairs: Pairs, profile: Profile) -> Pulled:
    return _for_one_period(_pulls_on_cpu, _pulls_on_accelerator, _plain_pulls, pairs, profile)


def _totalled(each: Array, point_weights: Array | None) -> Sums:
    return Sums(each, jnp.sum(each if point_weights is None else point_weights * each))


def _with_total(pairs: Pairs, point_weights: Array, profile: Profile) -> Sums:
    """The total's gradient has a closed form, and a tangent made of it keeps forward mode.

    Points that are their own reference must have the same weights in both parts.
    """

    @jax.custom_jvp
    @under
    def sums(pairs: Pairs, point_weights: Array) -> Sums:
        return _totalled(_sums(pairs, profile), point_weights)

    @functools.partial(sums.defjvp, symbolic_zeros=True)
    @under
    def derivative(
        primals: tuple[Pairs, Array], tangents: tuple[Pairs, Array]
    ) -> tuple[Sums, Sums]:
        (pairs, point_weights), (moved, moved_point_weights) = primals, tangents
        unit = 1 if pairs.unit is None else pairs.unit
        each, pulls = _pulls(pairs, profile)
        if pairs.reference is None:
            terms = [
                (2 * point_weights[:, None] / unit * pulls, moved.points),
                (2 * each, moved.weights),
            ]
        else:
            theirs = _pulls(
                Pairs(pairs.reference, pairs.points, point_weights, pairs.unit), profile
            )
            terms = [
                (point_weights[:, None] / unit * pulls, moved.points),
                (each, moved_point_weights),
                (pairs.weights[:, None] / unit * theirs.pulls, cast(Array, moved.reference)),
                (theirs.sums, moved.weights),
            ]
        changes = (jnp.sum(g * x) for g, x in terms if not isinstance(x, SymbolicZero))
        of_total = sum(changes, jnp.zeros_like(each[0]))
        return _totalled(each, point_weights), Sums(
            _change_of_each(pairs, moved, profile), of_total
        )

    return sums(pairs, point_weights)


def _change_of_each(pairs: Pairs, moved: Pairs, profile: Profile) -> Array:
    """By the plain formula. A compiled program leaves this out unless it is used."""
    moved = jax.tree.map(
        lambda x, change: jnp.zeros_like(x) if isinstance(change, SymbolicZero) else change,
        pairs,
        moved,
    )
    return jax.jvp(lambda x: _plain_sums(x, profile), (pairs,), (moved,))[1]


def _sorting_pays(count: int, variables: int, profile: Profile) -> bool:
    return variables == 1 and profile is euclidean and count > FEW_POINTS


def _weights_or_ones(points: Array, weights: Array | None) -> Array:
    return jnp.ones_like(points[:, 0]) if weights is None else weights


def _pairs(
    points: Array, reference: Array | None, weights: Array | None, unit: Array | float
) -> Pairs:
    weights = _weights_or_ones(points if reference is None else reference, weights)
    return Pairs(points, reference, weights, None if isinstance(unit, float) else unit)


def distance_sums(
    points: Array,
    reference: Array,
    weights: Array | None = None,
    point_weights: Array | None = None,
    *,
    profile: Profile = euclidean,
    unit: Array | float = 1.0,
) -> Sums:
    """For each of `points` (n, d), its sum of distances to `reference` (m, d), by `weights` (m,).

    `profile` turns a squared Euclidean distance, in this `unit`, into the distance to add. The
    unit must be one without a derivative, as from `unit_of`.
    """
    if _sorting_pays(min(len(points), len(reference)), points.shape[1], profile):
        each = line_distance_sums(points[:, 0] / unit, reference[:, 0] / unit, weights)
        return _totalled(each, point_weights)
    pairs = _pairs(points, reference, weights, unit)
    return _with_total(pairs, _weights_or_ones(points, point_weights), profile)


def within_sums(
    members: Array,
    weights: Array | None = None,
    *,
    profile: Profile = euclidean,
    unit: Array | float = 1.0,
) -> tuple[Array, Sums]:
    """The members, sorted if that is the faster way, and their `distance_sums` to themselves."""
    if _sorting_pays(len(members), members.shape[1], profile):
        if weights is not None:
            return members, distance_sums(members, members, weights, weights, unit=unit)
        ordered = sort_values(members[:, 0])
        return ordered[:, None], _totalled(sorted_distance_sums(ordered / unit), None)
    pairs = _pairs(members, None, weights, unit)
    if len(members) == 2:
        # Models train on two members of many variables, where reading them again is the cost.
        gap = jnp.sum(members * jnp.array([[1], [-1]], members.dtype), axis=0, keepdims=True)
        each = pairs.weights[::-1] * distances_to(jnp.zeros_like(gap[0]), gap, profile, unit)
        return members, _totalled(each, pairs.weights)
    return members, _with_total(pairs, pairs.weights, profile)


def distances_to(point: Array, members: Array, profile: Profile, unit: Array | float) -> Array:
    """The distance of each of `members` (J, d) from `point` (d,)."""

    def plain(members: Array, point: Array) -> Array:
        return jnp.sum(jnp.square(members - point), axis=1)

    origin = point[None]
    if not isinstance(unit, float):
        members, origin = members / unit, origin / unit
    on_cpu = plain if takes_differences(*members.shape) else to_one_point
    return guarded(by_platform(on_cpu, plain, members, origin), profile)


def unit_of(members: Array, point: Array) -> Array | float:
    """A power of two to divide by, so that squared distances neither overflow nor vanish."""
    if conditions().range_is_checked:
        return 1.0
    extent = lax.stop_gradient(jnp.max(jnp.abs(members - point[None])))
    limits = jnp.finfo(extent.dtype)
    # A TPU cannot read the exponent of a 64-bit number, and that of its eighth root fits in 32.
    root = jnp.sqrt(jnp.sqrt(jnp.sqrt(extent))).astype(jnp.float32)
    exponent = lax.bitcast_convert_type(root, jnp.int32) & 0x7F800000
    power = lax.bitcast_convert_type(exponent, jnp.float32).astype(extent.dtype) ** 8
    # A large extent is brought down no further than it must be: it may be one outlier's.
    unit = jnp.clip(1, power * 2.0**-32, power)
    return jnp.where(extent > 0, jnp.clip(unit, limits.tiny, 2.0 ** (limits.maxexp - 40)), 1)
