"""Distance sums for few variables on a CPU, with no distance matrix at all.

XLA's reductions are slow on a CPU and its elementwise loops are fast. So a scan walks over
small groups of reference points, and one fused loop adds each group's distances to a total.
"""

import functools
import platform
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import VECTOR, ceil_div, even_size, pieces, unrolled_sum
from jaxcal.kernels._tiles import Profile, euclidean, slope

# Up to this many points a row is too short to vectorise, and periods fill the vector instead.
FEW_POINTS = 96
_MAX_GROUP, _FETCHED_APART_FROM = 16, 17
_X86 = platform.machine().lower() in ("x86_64", "amd64")
# Terms in one fused loop: more run a little faster and take longer to compile.
_TERMS = 160
_TERMS_FEW_POINTS = 100
# Target coordinates that stay in the second-level cache.
_CACHED_VALUES = 2**16
_Group = tuple[Array, Array]  # reference points, and their weights


def _root_by_reciprocal(squared: Array) -> Array:
    return squared * lax.rsqrt(jnp.maximum(squared, jnp.finfo(squared.dtype).tiny))


def _profiles(profile: Profile, points: Array) -> list[Profile]:
    """The forms of `profile` that reference points take in turn."""
    # With two variables the divider's square roots set the pace, and the multipliers idle. On x86
    # they can take a share, by an estimate and Newton steps that reach float32's accuracy.
    idle = profile is euclidean and points.shape[-1] == 2 and points.dtype == jnp.float32
    return [profile] * 3 + [_root_by_reciprocal] if idle and _X86 else [profile]


def _sum_over_groups(
    terms: Callable[[Array, Array], Array], reference: Array, weights: Array, size: int, zero: Array
) -> Array:
    """The sum of `terms(points, weights)` over groups of `size` reference points."""
    count = len(reference)
    # The last group overlaps the one before, with weight zero, so the points are never copied.
    last = (count - 1) // size * size
    repeated = jnp.zeros_like(weights[: last + size - count])
    weights = pieces(jnp.concatenate([weights[:last], repeated, weights[last:]]), size, 0)

    def group(step: Array) -> _Group:
        return lax.dynamic_slice_in_dim(reference, step * size, size), weights[step]

    def add(total: Array, group: _Group) -> Array:
        points, weight = group
        return total + terms(points if points.ndim == 4 else points[:, None], weight)

    def add_apart(step: Array, total: Array) -> Array:
        # With periods in the vector, XLA would fuse the fetching of a group into the loop that
        # uses it, which it then cannot vectorise. It fuses nothing into a branch.
        return lax.cond(step >= 0, add, lambda total, _: total, total, group(step))

    if reference.ndim == 4 or count < _FETCHED_APART_FROM:
        return lax.fori_loop(0, len(weights), lambda k, total: add(total, group(k)), zero)
    return lax.fori_loop(0, len(weights), add_apart, zero)


def _add_distances(
    targets: Array, reference: Array, weights: Array, profiles: list[Profile], terms: int
) -> Array:
    """Sums (a, b) for `targets` (a, d, b) over `reference`.

    Either b counts periods and `reference` is (m, d, b), or a does and it is (m, a, d, 1).
    """
    variables = targets.shape[1]
    # XLA dissolves a loop of one step, and fuses into it the transposes that it was to be spared.
    limit = min(_MAX_GROUP, terms // variables, ceil_div(len(reference), 2))

    def of_group(points: Array, weight: Array) -> Array:
        axes = [targets[:, k] for k in range(variables)]
        distances = (
            profiles[i % len(profiles)](
                unrolled_sum(lax.square(x - points[i, :, k]) for k, x in enumerate(axes))
            )
            for i in range(len(points))
        )
        return unrolled_sum(weight[i] * x for i, x in enumerate(distances))

    size = even_size(len(reference), limit)
    return _sum_over_groups(of_group, reference, weights, size, jnp.zeros_like(targets[:, 0]))


def _add_pulls(targets: Array, reference: Array, weights: Array, profile: Profile) -> Array:
    """The gradients (a, d, b) of those sums. They are made of differences, so nothing cancels."""
    # With under 16 uses of the strengths, XLA would compute them again for each variable.
    count = len(reference)
    size = _MAX_GROUP if count >= _MAX_GROUP else ceil_div(count, 2)

    def of_group(points: Array, weight: Array) -> Array:
        gaps = (targets[None, :, k] - points[:, :, k] for k in range(targets.shape[1]))
        strengths = weight * slope(unrolled_sum(map(lax.square, gaps)), profile)
        strengths = lax.optimization_barrier(strengths)
        terms = (strengths[i, :, None] * (targets - points[i]) for i in range(len(points)))
        return unrolled_sum(terms)

    return _sum_over_groups(of_group, reference, weights, size, jnp.zeros_like(targets))


def _periods_last(x: Array) -> Array:
    # XLA transposes a matrix faster than it permutes three axes.
    return x.reshape(len(x), -1).T.reshape(*x.shape[1:], len(x))


def _by_tiles(
    add: Callable[[Array, Array, Array], Array],
    points: Array,
    reference: Array,
    weights: Array,
    values: int,
) -> Array:
    """What `add` gives, for as many points at a time as stay cached if each takes `values`."""
    periods, count, _ = points.shape
    # Rows of an odd number of vectors do not compete for the same cache sets.
    width = (even_size(count, _CACHED_VALUES // values, VECTOR) // VECTOR | 1) * VECTOR
    tiles = pieces(points, width, 1).transpose(1, 0, 3, 2)
    others = reference.swapaxes(0, 1)[..., None]
    sums = lax.map(lambda tile: add(tile, others, weights.T[..., None]), tiles)
    sums = jnp.moveaxis(sums, -1, 2).swapaxes(0, 1)
    return sums.reshape(periods, -1, *sums.shape[3:])[:, :count]


def unrolled_sums(points: Array, reference: Array, weights: Array, profile: Profile) -> Array:
    """Sums (B, n) for `points` (B, n, d) over `reference` (B, m, d)."""
    _, count, variables = points.shape
    if count <= FEW_POINTS:
        targets, others = _periods_last(points), _periods_last(reference)
        return _add_distances(targets, others, weights.T[:, None], [profile], _TERMS_FEW_POINTS).T
    add = functools.partial(_add_distances, profiles=_profiles(profile, points), terms=_TERMS)
    return _by_tiles(add, points, reference, weights, variables)


def unrolled_pulls(points: Array, reference: Array, weights: Array, profile: Profile) -> Array:
    """The gradients (B, n, d) of those sums, each in its own point."""
    add = functools.partial(_add_pulls, profile=profile)
    return _by_tiles(add, points, reference, weights, 2 * points.shape[2] + _MAX_GROUP)
