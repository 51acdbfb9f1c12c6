"""The CRPS of corrected members and its slopes, for a block of periods, in pure JAX.

It is the plain score. Members that were stretched about their own mean are not independent,
and a fair score would reward the stretch. A plain one is least at none, if the forecast is
calibrated.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal._arrays import Numbers
from jaxcal._mending._correction import (
    SHIFTS,
    STRETCHES,
    Correction,
    Spread,
    corrected,
    design,
    moves,
    reshaped,
)

# For each term, which of the four `moves` it adds to.
_MOVE_OF_TERM = np.repeat(np.arange(4), [len(SHIFTS), len(STRETCHES), 1, 1])
# The CRPS's expected Hessian in the moves is the mean product of the members' displacements, each
# weighted by the outcomes' density there. These are the products for normal members.
_PRODUCTS = np.array(
    [[1, 0, 0, -0.17], [0, 0.5, -0.08, 0], [0, -0.08, 0.03, 0], [-0.17, 0, 0, 0.085]]
)


class Sorted(NamedTuple):
    """One period in the data's units, with each variable's members in ascending order."""

    obs: Array  # (d,)
    mean: Array
    sd: Array
    z: Array  # (J, d)
    angles: Array  # asinh z
    shares: Array
    levels: Array  # the share below each member, plus half its own


class Joint(NamedTuple):
    """One period with its members whole."""

    obs: Numbers  # (d,)
    members: Numbers  # (J, d)
    shares: Numbers  # (J,)
    known: Numbers  # (d,)


class Slopes(NamedTuple):
    """Each variable's CRPS, its gradient in the amounts, and a stand-in for its Hessian."""

    score: Numbers  # (d,)
    gradient: Numbers  # (d, terms)
    curvature: Numbers  # (d, terms, terms)


def _period_slopes(
    period: Sorted, given: Array, correction: Correction, reshapes: bool
) -> tuple[Array, Array, Array]:
    """The CRPS (d,), its gradient (d, terms), and the root of its curvature in each amount."""
    frame, shares, levels = correction.frame, period.shares, period.levels
    spread = Spread((period.mean - frame.centre) / frame.unit, period.sd / frame.unit, period.z)
    columns = design(spread, frame, given)
    shift, stretch, tails, skew = moves(columns, correction.amounts)
    width = (spread.sd * jnp.exp(stretch))[None]
    z, by_shape = spread.z, []
    if reshapes:
        z, change = jax.linearize(lambda *x: reshaped(period.angles, shares, *x), tails, skew)
        ones, zeros = jnp.ones_like(tails), jnp.zeros_like(tails)
        by_shape = [width * change(ones, zeros), width * change(zeros, ones)]
    errors = ((period.mean - period.obs) / frame.unit + shift)[None] + width * z
    floor = jnp.where(frame.has_floor, -period.obs / frame.unit, -jnp.inf)[None]
    is_free, errors = errors > floor, jnp.maximum(errors, floor)
    # The plain CRPS is the mean pinball loss of the sorted members, each at its own level.
    pulls = 2 * shares * ((errors > 0) - levels)
    score = jnp.sum(pulls * errors, axis=0)
    directions = [jnp.ones_like(z), width * z, *by_shape]
    gradient = [jnp.sum(is_free * pulls * x, axis=0) for x in directions]
    # That density is right on average for a calibrated normal forecast, and cautious far from one.
    distance = jnp.sum(shares * jnp.abs(errors), axis=0) + 0.1 * width[0]
    height = (0.6 + 0.4 * gradient[0] ** 2) / jnp.where(distance > 0, distance, jnp.inf)
    height *= 0.1 + 0.9 * jnp.sum(shares * is_free, axis=0)
    zero = jnp.zeros_like(score)
    by_term = jnp.stack([[*gradient, zero, zero][move] for move in _MOVE_OF_TERM], axis=-1)
    sizes = jnp.where(_MOVE_OF_TERM[None] == 0, 1, width.T) * jnp.sqrt(height)[:, None]
    return score, columns * by_term, columns * sizes


def block_slopes(
    reshapes: bool, block: Sorted, more: tuple[Array, Array], correction: Correction
) -> Slopes:
    """Summed over the periods. `more` has their weights (n, d), and what is given of them."""
    weights, given = more
    each = jax.vmap(lambda period, known: _period_slopes(period, known, correction, reshapes))
    score, gradient, roots = each(block, given)
    weighted = weights[..., None] * roots
    products = jnp.einsum("ndk,ndl->dkl", weighted, roots, precision=lax.Precision.HIGHEST)
    return Slopes(
        jnp.sum(weights * score, axis=0),
        jnp.sum(weights[..., None] * gradient, axis=0),
        products * _PRODUCTS[np.ix_(_MOVE_OF_TERM, _MOVE_OF_TERM)][None],
    )


def block_members(reshapes: bool, block: Joint, given: Array, correction: Correction) -> Array:
    """The corrected members (n, J, d). A variable that was not observed stays as it is."""

    def period(one: Joint, known: Array) -> Array:
        members, shares = jnp.asarray(one.members), jnp.asarray(one.shares)
        moved = corrected(members, shares, correction, known, reshapes=reshapes)
        return jnp.where(one.known[None], moved, members)

    return jax.vmap(period)(block, given)
