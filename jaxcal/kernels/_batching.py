"""Cutting arrays into equal pieces, and mapping over them in bounded memory."""

import functools
import math
import operator
from collections.abc import Callable, Iterable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcal.kernels._conditions import Item, Result, by_platform, conditions, under

VECTOR = 16  # float32 values in a 512-bit register
# Small items share a core's cache; large ones come in enough work for all cores.
SMALL_ITEM, _SMALL_VALUES_AT_ONCE, _VALUES_AT_ONCE = 2**11, 2**14, 2**18
_FEWEST_LANES, _SHORT_COLUMN = 64, 32
# A launch costs an accelerator as much as a million values, so only its memory is a limit.
_ACCELERATOR_VALUES = 2**28


def ceil_div(count: int, size: int) -> int:
    return -(-count // size)


def even_size(count: int, limit: int, multiple: int = 1) -> int:
    """The size, near `limit` at most, that cuts `count` into equal pieces with least padding."""
    pieces = ceil_div(count, max(limit, 1))
    return ceil_div(ceil_div(count, pieces), multiple) * multiple


def pieces(x: Array, size: int, axis: int, fill: float | None = 0) -> Array:
    """Split `axis` into (pieces, size), padding the last piece with `fill`.

    None repeats the last entry. That suits points, as the origin may be far enough to overflow.
    """
    count = ceil_div(x.shape[axis], size)
    if missing := count * size - x.shape[axis]:
        last = lax.slice_in_dim(x, x.shape[axis] - 1, None, axis=axis)
        filler = last if fill is None else jnp.full_like(last, fill)
        shape = (*x.shape[:axis], missing, *x.shape[axis + 1 :])
        x = jnp.concatenate([x, jnp.broadcast_to(filler, shape)], axis=axis)
    return x.reshape(*x.shape[:axis], count, size, *x.shape[axis + 1 :])


def unrolled_sum(terms: Iterable[Array]) -> Array:
    """A sum as a chain of additions, which XLA fuses and vectorises better than a reduction."""
    return functools.reduce(operator.add, terms)


def stored(x: Item) -> Item:
    """Computed once. A CPU's compiler would repeat the work inside each loop that reads it."""
    return by_platform(lax.optimization_barrier, lambda x: x, x)


def column_sums(x: Array) -> Array:
    """Over the first axis. A CPU would walk down a short one for each column in turn."""

    def plain(x: Array) -> Array:
        return jnp.sum(x, axis=0)

    return by_platform(unrolled_sum if 0 < len(x) <= _SHORT_COLUMN else plain, plain, x)


def batch_limit(values: int) -> int:
    """How many items of this many `values` to take at a time, on the platform at hand."""
    known = conditions()
    if not known.on_cpu:
        at_once = _ACCELERATOR_VALUES
    elif values < SMALL_ITEM and known.copies == 1:
        at_once = _SMALL_VALUES_AT_ONCE
    else:
        at_once = _VALUES_AT_ONCE
    return max(at_once // (max(values, 1) * known.copies), 1)


def map_batches(function: Callable[[Item], Result], xs: Item, values: int) -> Result:
    """`vmap` over the first axis in bounded memory, where each item takes this many `values`."""

    def mapped(xs: Item) -> Result:
        return in_batches(function, xs, batch_limit(values))

    return by_platform(mapped, mapped, xs)


def over_lanes(function: Callable[[Item], Result], xs: Item, values: int, width: int) -> Result:
    """`function` of `xs` with their first axis moved to the end, where its results have it too.

    Work on items of this many `values`, in rows of only `width`, then fills a CPU's vectors. It
    takes a few items at a time: a power of two that divides their number.
    """

    def at_once(xs: Item) -> Result:
        return function(jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), xs))

    def in_cache(xs: Item) -> Result:
        count = len(jax.tree.leaves(xs)[0])
        wanted = max(_SMALL_VALUES_AT_ONCE // values, _FEWEST_LANES // width)
        size = math.gcd(count, 2 ** wanted.bit_length())

        def turned(x: Array) -> Array:
            parts = x.reshape(count // size, size, -1).swapaxes(1, 2)
            return parts.reshape(count // size, *x.shape[1:], size)

        results = lax.map(function, jax.tree.map(turned, xs))
        return jax.tree.map(
            lambda y: jnp.moveaxis(y, 0, -2).reshape(*y.shape[1:-1], count), results
        )

    return by_platform(in_cache, at_once, xs)


def sum_batches(function: Callable[[Array], Array], xs: ArrayLike, values: int) -> Array:
    """The sum of what `map_batches` would give. A CPU holds one term at a time."""

    def one_by_one(xs: Array) -> Array:
        start = jnp.zeros_like(jax.eval_shape(function, xs[0]))
        return lax.scan(lambda total, x: (total + function(x), None), start, xs)[0]

    return by_platform(one_by_one, lambda xs: map_batches(function, xs, values).sum(axis=0), xs)


def in_batches(function: Callable[[Item], Result], xs: Item, limit: int) -> Result:
    """`vmap` over the first axis, about `limit` items at a time.

    Unlike `lax.map`, this compiles `function` once: the last batch overlaps the one before.
    """
    count, limit = jax.tree.leaves(xs)[0].shape[0], max(limit, 1)
    size = min(count, limit)
    if count > limit and count % limit:
        size = even_size(count, limit)
    function = under(function, copies=size * conditions().copies)
    if size == count:
        return jax.vmap(function)(xs)
    if count % size == 0:
        parts = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), xs)
        results = lax.map(jax.vmap(function), parts)
        return jax.tree.map(lambda y: y.reshape(count, *y.shape[2:]), results)
    starts = jnp.minimum(jnp.arange(0, count, size), count - size)

    def batch(start: Array) -> Result:
        part = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, start, size), xs)
        return jax.vmap(function)(part)

    def join(y: Array) -> Array:
        whole = y[:-1].reshape(-1, *y.shape[2:])
        return jnp.concatenate([whole, y[-1, len(whole) + size - count :]])

    return jax.tree.map(join, lax.map(batch, starts))


def linear_recurrence(factors: Array | float, terms: Array, start: Array) -> Array:
    """x[t] = factors[t] x[t − 1] + terms[t] along the first axis, from x[−1] = `start`."""

    def step(x: Array, pair: tuple[Array, Array]) -> tuple[Array, Array]:
        factor, term = pair
        x = factor * x + term
        return x, x

    def by_doubling(*pairs: Array) -> Array:
        products, sums = lax.associative_scan(lambda a, b: (a[0] * b[0], b[0] * a[1] + b[1]), pairs)
        return products * start[None] + sums

    pairs = jnp.broadcast_to(factors, terms.shape).astype(terms.dtype), terms
    return by_platform(lambda *pairs: lax.scan(step, start, pairs)[1], by_doubling, *pairs)
