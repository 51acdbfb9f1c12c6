"""The scores of corrected members, for a block of periods, in pure JAX.

They are the plain scores. Members that were stretched about their own mean are not independent,
and a fair score would reward the stretch. A plain one is least at none, if the forecast is
calibrated.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal import _formulas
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


class Sorted(NamedTuple):
    """One period in the data's units, with each variable's members in ascending order."""

    obs: Numbers  # (d,)
    mean: Numbers
    sd: Numbers
    z: Numbers  # (J, d)
    angles: Numbers  # asinh z
    shares: Numbers
    levels: Numbers  # the share below each member, plus half its own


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
) -> tuple[Array, Array, Array, Array]:
    """The CRPS (d,), its gradient (d, 4) and curvature (d, 4, 4) in the moves, and the design."""
    frame, shares, levels = correction.frame, jnp.asarray(period.shares), period.levels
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
    # The expected Hessian weighs each member by the outcomes' density there. This stands in for
    # it: right on average for a calibrated normal forecast, and cautious far from one.
    distance = jnp.sum(shares * jnp.abs(errors), axis=0) + 0.1 * width[0]
    height = (0.6 + 0.4 * gradient[0] ** 2) / jnp.where(distance > 0, distance, jnp.inf)
    density = 6 * shares * levels * (1 - levels) * jnp.where(is_free, 1, 0.1)
    zero = jnp.zeros_like(score)
    products = {
        (a, b): height * jnp.sum(density * directions[a] * directions[b], axis=0)
        for a in range(len(directions))
        for b in range(a + 1)
    }
    rows = [[products.get((max(a, b), min(a, b)), zero) for b in range(4)] for a in range(4)]
    curvature = jnp.stack([jnp.stack(row, axis=-1) for row in rows], axis=-2)
    return score, jnp.stack([*gradient, zero, zero][:4], axis=-1), curvature, columns


def block_slopes(
    reshapes: bool, block: Sorted, more: tuple[Array, Array], correction: Correction
) -> Slopes:
    """Summed over the periods. `more` has their weights (n, d), and what is given of them."""
    weights, given = more
    each = jax.vmap(lambda period, known: _period_slopes(period, known, correction, reshapes))
    score, gradient, curvature, columns = each(block, given)
    weighted = weights[..., None] * columns
    curvature = curvature[..., _MOVE_OF_TERM, :][..., _MOVE_OF_TERM]
    return Slopes(
        jnp.sum(weights * score, axis=0),
        jnp.sum(weighted * gradient[..., _MOVE_OF_TERM], axis=0),
        jnp.sum(weighted[..., :, None] * curvature * columns[..., None, :], axis=0),
    )


def block_members(reshapes: bool, block: Joint, given: Array, correction: Correction) -> Array:
    """The corrected members (n, J, d). A variable that was not observed stays as it is."""

    def period(one: Joint, known: Array) -> Array:
        members, shares = jnp.asarray(one.members), jnp.asarray(one.shares)
        moved = corrected(members, shares, correction, known, reshapes=reshapes)
        return jnp.where(one.known[None], moved, members)

    return jax.vmap(period)(block, given)


def block_energy(_: None, block: Joint, members: Array, scales: Array) -> Array:
    """The plain energy score (n,) of these `members`, with each variable times its scale."""
    errors = lax.convert_element_type((members - block.obs[:, None]) * scales[None, None], "f4")
    ensemble = _formulas.Ensemble(jnp.zeros_like(errors[:, 0]), errors, block.shares.astype("f4"))
    return _formulas.energy(ensemble, fair=False)
