"""Mapping a score over periods, for its values and its gradient."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxcal.kernels._batching import SMALL_ITEM, batch_limit, in_batches
from jaxcal.kernels._conditions import Item, Result, by_platform, conditions, under
from jaxcal.kernels._distances import DIFFERENCES_AT_ONCE, period_values, takes_differences

_FEW_MEMBERS = 32
_STRETCH_FOR_GRADIENTS = 8  # of a CPU's batches of small periods


def _in_batches(
    score: Callable[[Item], Result], xs: Item, members: int, variables: int, stretch: int = 1
) -> Result:
    def mapped(xs: Item) -> Result:
        values = period_values(members, variables)
        limit = batch_limit(values)
        if conditions().on_cpu and values < SMALL_ITEM:
            limit *= stretch
        if conditions().on_cpu and takes_differences(members, variables):
            # Reading the members is most of the work here, so there is no copy for a cache.
            limit = DIFFERENCES_AT_ONCE // (members**2 * variables * conditions().copies)
        return in_batches(score, xs, limit)

    return by_platform(mapped, mapped, xs)


def _unit_if_needed(
    score: Callable[[Item], Array], xs: Item, members: int, variables: int
) -> Array:
    def careful(xs: Item) -> Array:
        return _in_batches(score, xs, members, variables)

    def on_cpu(xs: Item) -> Array:
        if members > _FEW_MEMBERS:
            return careful(xs)
        # The search for a unit would take as long as the score, and is seldom needed.
        values = under(careful, range_is_checked=True)(xs)
        sound = jnp.isfinite(values) & (jnp.abs(values) > jnp.finfo(values.dtype).tiny ** 0.25)
        return lax.cond(sound.all(), lambda: values, lambda: careful(xs))

    return by_platform(on_cpu, careful, xs)


def map_scores(
    score: Callable[[Item], Array], xs: Item, members: int, variables: int, *, has_unit: bool
) -> Array:
    """One number for each period of `xs`, whose ensembles have this size.

    Each period's gradient is computed with its value, so a backward pass keeps nothing else.
    `has_unit` says that `score` calls `unit_of`.
    """
    leaves, tree = jax.tree.flatten(xs)

    @jax.custom_jvp
    @under
    def scores(*leaves: Array) -> Array:
        mapping = _unit_if_needed if has_unit else _in_batches
        return mapping(score, jax.tree.unflatten(tree, leaves), members, variables)

    @functools.partial(scores.defjvp, symbolic_zeros=True)
    @under
    def derivative(leaves: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
        moving = tuple(k for k, x in enumerate(tangents) if not isinstance(x, SymbolicZero))
        both = jax.value_and_grad(lambda *x: score(jax.tree.unflatten(tree, x)), moving)
        values, gradients = _in_batches(
            lambda x: both(*x), leaves, members, variables, _STRETCH_FOR_GRADIENTS
        )
        changes = (g * tangents[k] for k, g in zip(moving, gradients, strict=True))
        by_period = (x.sum(axis=tuple(range(1, x.ndim))) for x in changes)
        return values, sum(by_period, jnp.zeros_like(values))

    return scores(*leaves)
