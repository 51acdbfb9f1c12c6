"""A few signed errors for each period. They show overlap far more clearly than scores do."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels import excess_below

ERRORS = 4
_MOST_VARIABLES = 16


def probed(values: Array) -> Array:
    """Those of the variables, on the last axis, whose errors are looked at."""
    return values[..., :: -(-values.shape[-1] // _MOST_VARIABLES)]


def _summed(ranks: Array) -> tuple[Array, ...]:
    """`ERRORS` sums of the variables' `ranks` (..., n). A sum without a variable is zero."""
    parts = (range(first, ranks.shape[-1], ERRORS) for first in range(ERRORS))
    zero = jnp.zeros_like(ranks[..., 0])
    return tuple(sum((ranks[..., k] for k in part), zero) for part in parts)


def rank_errors(obs: Array, members: Array, shares: Array | None) -> tuple[Array, ...]:
    """From each variable's share of members below the observation, less the share above it."""
    excess = excess_below(probed(obs), probed(members), shares)
    # Whole numbers add up exactly, in any order.
    return _summed(excess / len(members) if shares is None else excess)


def normal_errors(standard: Array) -> tuple[Array, ...]:
    """The same for errors (..., d) in standard units, among infinitely many normal members."""
    return _summed(lax.erf(probed(lax.stop_gradient(standard)) * 0.5**0.5))
