"""Cutting arrays into equal pieces, and mapping over them in bounded memory."""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

VECTOR = 16  # float32 values in a 512-bit register
# Small items share a core's cache; large ones come in enough work for all cores.
_SMALL_ITEM, _SMALL_VALUES_AT_ONCE, _VALUES_AT_ONCE = 2**11, 2**14, 2**18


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


def map_batches(function: Callable[[Any], Any], xs: Any, values: int) -> Any:
    """`vmap` over the first axis in bounded memory, where each item takes this many `values`.

    Unlike `lax.map`, this compiles `function` once: the last batch overlaps the one before.
    """
    count = jax.tree.leaves(xs)[0].shape[0]
    at_once = _SMALL_VALUES_AT_ONCE if values < _SMALL_ITEM else _VALUES_AT_ONCE
    limit = max(at_once // max(values, 1), 1)
    if count <= limit:
        return jax.vmap(function)(xs)
    size = limit if count % limit == 0 else even_size(count, limit)
    starts = jnp.minimum(jnp.arange(0, count, size), count - size)

    def batch(start: Array) -> Any:
        part = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, start, size), xs)
        return jax.vmap(function)(part)

    def join(y: Array) -> Array:
        whole = y[:-1].reshape(-1, *y.shape[2:])
        return jnp.concatenate([whole, y[-1, len(whole) + size - count :]])

    return jax.tree.map(join, lax.map(batch, starts))
