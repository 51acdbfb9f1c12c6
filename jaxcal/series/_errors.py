"""A few signed errors for each period. They show overlap far more clearly than scores do."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal.kernels import excess_below

ERRORS = 4
_MOST_VARIABLES = 16


def probed(values: Array) -> Array:
    """Those of the variables, on the last axis, whose errors are looked at."""
    return values[..., :: -(-values.shape[-1] // _MOST_VARIABLES)]


def _summed(ranks: Array) -> tuple[Array, ...]:
    """`ERRORS` sums of the variables' `ranks` (..., n). A sum without a variable is zero."""
    is_in = np.arange(ranks.shape[-1])[:, None] % ERRORS == np.arange(ERRORS)
    sums = jnp.sum(
        jnp.where(jnp.broadcast_to(is_in, (*ranks.shape, ERRORS)), ranks[..., None], 0), axis=-2
    )
    return tuple(jnp.moveaxis(sums, -1, 0))


def rank_errors(obs: Array, members: Array, shares: Array | None) -> tuple[Array, ...]:
    """From each variable's share of members below the observation, less the share above it."""
    excess = excess_below(probed(obs), probed(members), shares)
    # Whole numbers add up exactly, in any order.
    return _summed(excess / len(members) if shares is None else excess)


def normal_errors(standard: Array) -> tuple[Array, ...]:
    """The same for errors (..., d) in standard units, among infinitely many normal members."""
    return _summed(lax.erf(probed(lax.stop_gradient(standard)) * 0.5**0.5))
