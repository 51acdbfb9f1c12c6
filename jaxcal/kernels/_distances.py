"""Sums of pairwise distances: the choice of method, and the rules for `vmap` and `grad`."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from jaxcal.kernels._batching import SMALL_ITEM, map_batches
from jaxcal.kernels._conditions import by_platform, conditions, under
from jaxcal.kernels._line import line_distance_sums, sort_values, sorted_distance_sums
from jaxcal.kernels._rows import UNROLLED_POINTS, row_sums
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
from jaxcal.kernels._unrolled import FEW_POINTS, unrolled_sums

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


class Sums(NamedTuple):
    each: Array  # for each point; it has no derivative
    total: Array  # of those, by the points' weights if they are their own reference


def takes_differences(count: int, variables: int) -> bool:
    """Whether a CPU leaves the plain formula to XLA, as for few points of many variables."""
    return count <= _FEW_FOR_PRODUCTS and variables > MAX_UNROLLED


def period_values(count: int, variables: int) -> int:
    """A period's size, for `map_batches`. Products want large batches even of small periods."""
    return max(count * variables, SMALL_ITEM * (variables > MAX_UNROLLED))


def _on_cpu(pairs: Pairs, profile: Profile, pulls: bool) -> Any:
    """Sums in pieces that fit a core's cache. Arrays have one leading axis, of periods."""
    _, count, variables = pairs.points.shape
    exact = takes_differences(max(count, pairs.weights.shape[1]), variables)
    if exact or (pulls and variables > MAX_UNROLLED):
        at_once = max(_CPU_DISTANCES, 64 * pairs.weights.shape[1])
        limit = DIFFERENCES_AT_ONCE // (variables if exact else 16 * variables)
        return row_sums(
            pairs, profile, pulls, exact=exact, at_once=at_once, differences_at_once=limit
        )
    points, others = pairs.scaled()
    reference = None if pairs.reference is None else others
    if variables > MAX_UNROLLED:
        return tiled_sums(points, reference, pairs.weights, profile, Blocking(256, 256))
    if reference is None and conditions().own_core and count >= _SYMMETRIC_FROM and not pulls:
        # Its steps are too short for XLA to spread over cores.
        return tiled_sums(points, None, pairs.weights, profile, Blocking(400, 400, strip=16))
    sums = functools.partial(unrolled_sums, points, others, pairs.weights, profile)
    return (sums(), sums(pulls=True)) if pulls else sums()


def _on_accelerator(pairs: Pairs, profile: Profile, pulls: bool) -> Any:
    """Sums in few, large launches. With few variables no distance is stored, so one will do."""
    few = pairs.points.shape[-1] <= (_FEW_FOR_FUSED_PULLS if pulls else MAX_UNROLLED)
    limit = 2**62 if few else _ACCELERATOR_DISTANCES // (1 + pulls)
    exact = few or (pulls and pairs.weights.shape[1] <= UNROLLED_POINTS)
    sums = row_sums(pairs, profile, pulls, exact=exact, at_once=limit, differences_at_once=limit)
    # Else XLA merges a total of these sums with them, and stores the distances for both.
    return lax.optimization_barrier(sums)


def _plain(pairs: Pairs, profile: Profile, pulls: bool) -> Any:
    """The formula for one period, in batches that a backward pass computes again."""
    points, others = pairs.scaled()

    @jax.checkpoint
    def row(x: Array) -> Any:
        gaps = x[None] - others
        squared = jnp.sum(gaps * gaps, axis=1)
        total = jnp.sum(pairs.weights * guarded(squared, profile))
        strengths = pairs.weights * slope(squared, profile)
        return (total, jnp.sum(strengths[:, None] * gaps, axis=0)) if pulls else total

    return map_batches(row, points, 4 * others.size)


def _sums(pairs: Pairs, profile: Profile, pulls: bool) -> Any:
    """The sums for one period, by a kernel that sees the periods of any enclosing `vmap`."""
    options: dict[str, Any] = {"profile": profile, "pulls": pulls}
    forms = functools.partial(_on_cpu, **options), functools.partial(_on_accelerator, **options)
    plain = functools.partial(_plain, **options)
    kernel = custom_vmap(under(functools.partial(by_platform, *forms), copies=1))

    @kernel.def_vmap
    def merge_axes(size: int, batched: list[Any], pairs: Pairs) -> tuple[Any, Any]:
        if any(any(jax.typeof(x).sharding.spec) for x in jax.tree.leaves(pairs)):
            # A user's `vmap` over an explicitly sharded axis, which must not be merged.
            axes = jax.tree.map(lambda has_axis: 0 if has_axis else None, batched[0])
            sums = jax.vmap(jax.vmap(under(plain, copies=size)), (axes,))(pairs)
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
    def one_period(pairs: Pairs) -> Any:
        return jax.tree.map(lambda x: x[0], kernel(jax.tree.map(lambda x: x[None], pairs)))

    formula = under(plain)
    one_period.defjvp(lambda x, tangents: (one_period(*x), jax.jvp(formula, x, tangents)[1]))
    return one_period(pairs)


def _with_total(pairs: Pairs, profile: Profile) -> Sums:
    """The total's gradient has a closed form, and a tangent made of it keeps forward mode."""

    def totalled(pairs: Pairs, each: Array) -> Sums:
        return Sums(each, jnp.sum(pairs.weights * each if pairs.reference is None else each))

    @jax.custom_jvp
    @under
    def sums(pairs: Pairs) -> Sums:
        return totalled(pairs, _sums(pairs, profile, False))

    @functools.partial(sums.defjvp, symbolic_zeros=True)
    @under
    def derivative(primals: tuple[Pairs], tangents: tuple[Pairs]) -> tuple[Sums, Sums]:
        (pairs,), (moved,) = primals, tangents
        points, reference, weights, _ = pairs
        unit = 1 if pairs.unit is None else pairs.unit
        each, pulls = _sums(pairs, profile, True)
        if reference is None:
            gradient: list[Any] = [2 * weights[:, None] / unit * pulls, None, 2 * each]
        else:
            back = Pairs(reference, points, jnp.ones_like(points[:, 0]), pairs.unit)
            theirs, their_pulls = _sums(back, profile, True)
            gradient = [pulls / unit, weights[:, None] / unit * their_pulls, theirs]
        terms = zip(gradient, moved[:3], strict=True)
        changes = (jnp.sum(g * x) for g, x in terms if not isinstance(x, SymbolicZero | None))
        change = sum(changes, jnp.zeros((), each.dtype))
        return totalled(pairs, each), Sums(jnp.zeros_like(each), change)

    return sums(pairs)


def _sorting_pays(count: int, variables: int, profile: Profile) -> bool:
    return variables == 1 and profile is euclidean and count > FEW_POINTS


def distance_sums(
    points: Array,
    reference: Array | None,
    weights: Array | None = None,
    *,
    profile: Profile = euclidean,
    unit: Array | float = 1.0,
) -> Sums:
    """For each of `points` (n, d), its weighted sum of distances to `reference` (m, d).

    Without a reference the points are their own. `profile` turns a squared Euclidean distance,
    in this `unit`, into the distance to add.
    """
    others = points if reference is None else reference
    if _sorting_pays(min(len(points), len(others)), points.shape[1], profile):
        each = line_distance_sums(points[:, 0] / unit, others[:, 0] / unit, weights)
        return Sums(
            each, jnp.sum(each if weights is None or reference is not None else weights * each)
        )
    weights = jnp.ones(len(others), points.dtype) if weights is None else weights
    return _with_total(
        Pairs(points, reference, weights, None if isinstance(unit, float) else unit), profile
    )


def within_sums(
    members: Array, weights: Array | None, profile: Profile, unit: Array | float
) -> tuple[Array, Sums]:
    """The members, sorted if that is the faster way, and each one's sum of distances to all."""
    if weights is None and _sorting_pays(len(members), members.shape[1], profile):
        ordered = sort_values(members[:, 0])
        each = sorted_distance_sums(ordered / unit)
        return ordered[:, None], Sums(each, jnp.sum(each))
    if len(members) == 2:
        # Models train on two members of many variables, where reading them again is the cost.
        gap = jnp.sum(members * jnp.array([[1], [-1]], members.dtype), axis=0, keepdims=True)
        weights = jnp.ones(2, members.dtype) if weights is None else weights
        each = weights[::-1] * distances_to(jnp.zeros_like(gap[0]), gap, profile, unit)
        return members, Sums(lax.stop_gradient(each), jnp.sum(weights * each))
    return members, distance_sums(members, None, weights, profile=profile, unit=unit)


def distances_to(point: Array, members: Array, profile: Profile, unit: Array | float) -> Array:
    """The distance of each of `members` (J, d) from `point` (d,)."""

    def plain(members: Array, point: Array) -> Array:
        return jnp.sum(jnp.square(members - point), axis=1)

    pair = (
        (members, point[None]) if isinstance(unit, float) else (members / unit, point[None] / unit)
    )
    on_cpu = plain if takes_differences(*members.shape) else to_one_point
    return guarded(by_platform(on_cpu, plain, *pair), profile)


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
