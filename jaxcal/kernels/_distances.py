"""Sums of pairwise distances: the choice of method, and the rules for `vmap` and `grad`."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxcal.kernels._batching import even_size, pieces
from jaxcal.kernels._conditions import conditions
from jaxcal.kernels._line import line_distance_sums, sort_values, sorted_distance_sums
from jaxcal.kernels._tiled import Blocking, tiled_sums
from jaxcal.kernels._tiles import MAX_UNROLLED, Profile, euclidean, to_one_point
from jaxcal.kernels._unrolled import FEW_POINTS, unrolled_sums

# Below this many points, storing distances to use them twice costs more than it saves.
_SYMMETRIC_FROM = 2000
# Distances that an accelerator holds in one launch, over all periods.
_ACCELERATOR_VALUES = 2**24
# Differences that exist at a time for each period while differentiating.
_GRADIENT_VALUES = 2**18


def on_cpu(
    points: Array, reference: Array | None, weights: Array, profile: Profile, own_core: bool
) -> Array:
    """Sums in pieces that fit a core's cache. Arrays have one leading axis, of periods."""
    _, count, variables = points.shape
    if variables > MAX_UNROLLED:
        blocking = Blocking(256, 256)
    elif reference is None and own_core and count >= _SYMMETRIC_FROM:
        # Its steps are too short for XLA to spread over cores.
        blocking = Blocking(400, 400, strip=16)
    else:
        return unrolled_sums(points, points if reference is None else reference, weights, profile)
    return tiled_sums(points, reference, weights, profile, blocking)


def on_accelerator(
    points: Array, reference: Array | None, weights: Array, profile: Profile
) -> Array:
    """Sums in few, large launches. Arrays have one leading axis, of periods."""
    side = max(math.isqrt(_ACCELERATOR_VALUES // len(points)), 128)
    return tiled_sums(points, reference, weights, profile, Blocking(side, side))


def guarded(squared: Array, profile: Profile) -> Array:
    """`profile` with slope zero at zero, where the square root's is infinite."""
    zero = squared == 0
    return jnp.where(zero, 0, profile(jnp.where(zero, 1, squared)))


def _differentiable(
    points: Array, reference: Array | None, weights: Array, profile: Profile
) -> Array:
    """The plain formula for one period, in blocks that the backward pass computes again."""
    reference = points if reference is None else reference
    size = even_size(len(reference), _GRADIENT_VALUES // points.size)

    @jax.checkpoint
    def block_sums(targets: Array, block: Array, weight: Array) -> Array:
        squared = jnp.sum(jnp.square(targets[:, None, :] - block.T[:, :, None]), axis=0)
        return jnp.sum(weight[:, None] * guarded(squared, profile), axis=0)

    targets = points.T
    blocks = pieces(reference, size, 0, fill=None), pieces(weights, size, 0)
    start = jnp.zeros_like(targets[0])
    return lax.scan(lambda total, x: (total + block_sums(targets, *x), None), start, blocks)[0]


@functools.cache
def _kernel(profile: Profile, own_core: bool) -> Callable[[Array, Array | None, Array], Array]:
    """The sums for one period, as a function that sees the periods of any enclosing `vmap`."""

    @custom_vmap
    def over_periods(points: Array, reference: Array | None, weights: Array) -> Array:
        return lax.platform_dependent(
            points,
            reference,
            weights,
            cpu=functools.partial(on_cpu, profile=profile, own_core=own_core),
            default=functools.partial(on_accelerator, profile=profile),
        )

    @over_periods.def_vmap
    def merge_axes(size: int, batched: list[Any], *arrays: Any) -> tuple[Array, bool]:
        points, reference, weights = arrays
        if reference is not None and not batched[1] and not batched[2]:
            # A shared reference sample is not copied: the batch joins the points.
            joined = points.swapaxes(0, 1).reshape(len(reference), -1, points.shape[-1])
            sums = over_periods(joined, reference, weights)
            return sums.reshape(len(reference), size, -1).swapaxes(0, 1), True

        def merged(x: Array, has_axis: bool) -> Array:
            x = x if has_axis else jnp.broadcast_to(x, (size, *x.shape))
            return x.reshape(-1, *x.shape[2:])

        sums = over_periods(*jax.tree.map(merged, list(arrays), list(batched)))
        return sums.reshape(size, -1, sums.shape[-1]), True

    @jax.custom_jvp
    def one_period(*arrays: Any) -> Array:
        return over_periods(*jax.tree.map(lambda x: x[None], arrays))[0]

    @one_period.defjvp
    def derivative(arrays: Any, tangents: Any) -> tuple[Array, Array]:
        plain = functools.partial(_differentiable, profile=profile)
        return one_period(*arrays), jax.jvp(plain, arrays, tangents)[1]

    return one_period


def _sorting_pays(count: int, variables: int, profile: Profile) -> bool:
    return variables == 1 and profile is euclidean and count > FEW_POINTS


def distance_sums(
    points: Array,
    reference: Array | None,
    weights: Array | None = None,
    *,
    profile: Profile = euclidean,
) -> Array:
    """For each of `points` (..., n, d), its weighted sum of distances to `reference` (..., m, d).

    Without a reference the points are their own, and each distance is computed once where that
    pays. `profile` turns a squared Euclidean distance into the distance to add.
    """
    if points.ndim > 2:
        return jax.vmap(functools.partial(distance_sums, profile=profile))(
            points, reference, weights
        )
    others = points if reference is None else reference
    count, variables = points.shape
    if _sorting_pays(min(count, len(others)), variables, profile):
        return line_distance_sums(points[:, 0], others[:, 0], weights)
    if weights is None:
        weights = jnp.ones(len(others), points.dtype)
    if len(others) == 1:
        return weights * guarded(to_one_point(points, others), profile)
    return _kernel(profile, conditions().own_core)(points, reference, weights)


def within_sums(members: Array, weights: Array | None, profile: Profile) -> tuple[Array, Array]:
    """The members, sorted if that is the faster way, and each one's sum of distances to all."""
    if weights is None and _sorting_pays(len(members), members.shape[1], profile):
        ordered = sort_values(members[:, 0])
        return ordered[:, None], sorted_distance_sums(ordered)
    return members, distance_sums(members, None, weights, profile=profile)


def unit_of(members: Array, point: Array) -> Array:
    """A power of two to divide by, so that squared distances neither overflow nor vanish."""
    if conditions().range_is_checked:
        return jnp.ones((), members.dtype)
    extent = lax.stop_gradient(jnp.max(jnp.abs(members - point[None])))
    integer = jnp.dtype(f"int{8 * extent.dtype.itemsize}")
    exponent_only = lax.bitcast_convert_type(extent, integer) & -(
        1 << jnp.finfo(extent.dtype).nmant
    )
    power = lax.bitcast_convert_type(exponent_only, extent.dtype)
    # A large extent is brought down no further than it must be: it may be one outlier's.
    return jnp.where(power > 0, jnp.clip(1, power * 2.0**-40, power), 1)
