"""A few signed errors for each period. They show overlap far more clearly than scores do."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

ERRORS = 4
_MOST_VARIABLES = 16


def probed(values: Array) -> Array:
    """Those of the variables, on the last axis, whose errors are looked at."""
    return values[..., :: -(-values.shape[-1] // _MOST_VARIABLES)]


def _summed(ranks: Array) -> tuple[Array, ...]:
    """`ERRORS` sums of the variables' `ranks` (..., n). A sum without a variable is zero."""
    groups = (range(first, ranks.shape[-1], ERRORS) for first in range(ERRORS))
    zero = jnp.zeros_like(ranks[..., 0])
    return tuple(sum((ranks[..., k] for k in group), zero) for group in groups)


def rank_errors(obs: Array, members: Array, shares: Array | None) -> tuple[Array, ...]:
    """From each variable's share of members below the observation, less the share above it."""
    obs, members = lax.stop_gradient((probed(obs)[None], probed(members)))
    sides = jnp.sign(obs - members)
    if shares is None:  # Whole numbers add up exactly, in any order.
        return _summed(jnp.sum(sides, axis=0) * np.array(1 / len(members), obs.dtype))
    return _summed(jnp.sum(sides * lax.stop_gradient(shares)[:, None], axis=0))


def normal_errors(standard: Array) -> tuple[Array, ...]:
    """The same for errors (..., d) in standard units, among infinitely many normal members."""
    return _summed(lax.erf(probed(lax.stop_gradient(standard)) * 0.5**0.5))
