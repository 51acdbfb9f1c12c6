"""The pool of one period: the members, with the observation as one more."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcal._arrays import effective_size


def pool_shares(shares: Array | None) -> Array | None:
    """The weights of the members and, last, of the observation, which joins as a typical one."""
    return None if shares is None else jnp.append(shares, 1 / effective_size(shares))


def standardized(
    points: Array, basis: Array, weights: Array | None, *, jointly: bool = False
) -> Array:
    """`points` (n, d) with the mean of `basis` (m, d) as origin, and its spread as unit.

    Each variable has a unit of its own or, if `jointly`, all have the root of the total variance.
    """
    # Starting from one of the points makes a constant variable exactly zero.
    origin = basis[:1]
    mean = jnp.average(basis - origin, 0, weights, keepdims=True)
    errors = basis - origin - mean
    # Squares of the errors themselves could overflow.
    extent = lax.stop_gradient(jnp.max(jnp.abs(errors), axis=None if jointly else 0, keepdims=True))
    extent = jnp.where(extent == 0, 1, extent)
    variance = jnp.average(jnp.square(errors / extent), 0, weights, keepdims=True)
    if jointly:
        variance = jnp.sum(variance, keepdims=True)
    return (points - origin - mean) / extent / jnp.sqrt(jnp.where(variance == 0, 1, variance))


def weighted_halves(members: Array, shares: Array, count: int) -> tuple[Array, Array, Array]:
    """`count` points resampled from every other member; the other members; and their shares."""
    levels = (jnp.arange(count, dtype=shares.dtype) + 0.5) / count * shares[::2].sum()
    chosen = jnp.searchsorted(jnp.cumsum(shares[::2]), levels, method="scan_unrolled")
    others = shares[1::2] + jnp.finfo(shares.dtype).tiny
    return members[::2][chosen], members[1::2], others / others.sum()
