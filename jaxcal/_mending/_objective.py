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
from jaxcal.kernels import column_sums, stored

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


def _cell_slopes(
    period: Sorted, given: Array, correction: Correction, reshapes: bool
) -> tuple[Array, Array, Array]:
    """The CRPS (d,), its gradient (terms, d), and the root of its curvature in each amount."""
    frame, shares, levels = correction.frame, period.shares, period.levels
    spread = Spread((period.mean - frame.centre) / frame.unit, period.sd / frame.unit, period.z)
    columns = design(spread, frame, given)
    shift, stretch, tails, skew = moves(columns, correction.amounts)
    width = stored(spread.sd * jnp.exp(stretch))[None]
    z, by_shape = spread.z, []
    if reshapes:
        z, change = jax.linearize(lambda *x: reshaped(period.angles, shares, *x), tails, skew)
        ones, zeros = jnp.ones_like(tails), jnp.zeros_like(tails)
        by_shape = [width * change(ones, zeros), width * change(zeros, ones)]
    errors = stored((period.mean - period.obs) / frame.unit + shift)[None] + width * z
    floor = stored(jnp.where(frame.has_floor, -period.obs / frame.unit, -jnp.inf))[None]
    errors = stored(jnp.maximum(errors, floor))
    is_free = errors > floor
    # The plain CRPS is the mean pinball loss of the sorted members, each at its own level.
    pulls = 2 * shares * ((errors > 0) - levels)
    score = column_sums(pulls * errors)
    directions = [jnp.ones_like(z), width * z, *by_shape]
    pulls = stored(is_free * pulls)
    gradient = stored([column_sums(pulls * x) for x in directions])
    # That density is right on average for a calibrated normal forecast, and cautious far from one.
    distance = column_sums(shares * jnp.abs(errors)) + 0.1 * width[0]
    height = (0.6 + 0.4 * gradient[0] ** 2) / jnp.where(distance > 0, distance, jnp.inf)
    height *= 0.1 + 0.9 * column_sums(shares * is_free)
    zero = jnp.zeros_like(score)
    by_term = jnp.stack([[*gradient, zero, zero][move] for move in _MOVE_OF_TERM])
    sizes = jnp.where(_MOVE_OF_TERM[:, None] == 0, 1, width) * stored(jnp.sqrt(height))[None]
    return stored((score, columns * by_term, columns * sizes))


def block_slopes(
    reshapes: bool, block: Sorted, more: tuple[Array, Array], correction: Correction
) -> Slopes:
    """Summed over the periods. `more` has their weights (n, d), and what is given of them."""
    weights, given = more
    count, variables = weights.shape

    def side_by_side(x: Array) -> Array:
        """The periods as if they were further variables of one, which fills a CPU's vectors."""
        x = jnp.broadcast_to(x, (*x.shape[:-1], variables))
        return jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], -1)

    frame, amounts = jax.tree.map(
        lambda x: jnp.tile(x, count), (correction.frame, correction.amounts.T)
    )
    cells = stored((jax.tree.map(side_by_side, block), side_by_side(given.swapaxes(1, 2))))
    frame, amounts = stored((frame, amounts))
    found = _cell_slopes(cells[0], cells[1].T, Correction(frame, amounts.T), reshapes)
    score, gradient, roots = (x.reshape(*x.shape[:-1], count, variables) for x in found)
    products = jnp.einsum("knd,lnd->dkl", weights * roots, roots, precision=lax.Precision.HIGHEST)
    return Slopes(
        jnp.sum(weights * score, axis=0),
        jnp.sum(weights * gradient, axis=1).T,
        products * _PRODUCTS[np.ix_(_MOVE_OF_TERM, _MOVE_OF_TERM)][None],
    )


def block_members(reshapes: bool, block: Joint, given: Array, correction: Correction) -> Array:
    """The corrected members (n, J, d). A variable that was not observed stays as it is."""

    def period(one: Joint, known: Array) -> Array:
        members, shares = jnp.asarray(one.members), jnp.asarray(one.shares)
        moved = corrected(members, shares, correction, known, reshapes=reshapes)
        return jnp.where(one.known[None], moved, members)

    return jax.vmap(period)(block, given)
