"""How a correction moves the members of one period, in pure JAX.

With m and s the ensemble's mean and standard deviation, and z = (x − m) / s, a member becomes
m + shift + s exp(stretch) z′. The shift and the stretch are sums of terms. z′ is z in another
shape, sinh(exp(tails) asinh z + skew), standardised again. All of that keeps the members' order in
each variable, and so their dependence, which only a `Mixing` changes.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal._arrays import Numbers
from jaxcal.kernels import column_sums, stored

SHIFTS = ("usual_shift", "own_shift", "signal", "regime_shift", "passing_shift")
STRETCHES = ("stretch", "spread_skill", "regime_stretch", "passing_stretch")
TERMS = (*SHIFTS, *STRETCHES, "tails", "skew")
# Terms that follow something other than the members, which a later forecast does not bring along.
GIVEN = ("regime_shift", "passing_shift", "regime_stretch", "passing_stretch")
_WHOLE = np.ones(())


class Frame(NamedTuple):
    """What was usual in the periods of the fit. Each field has the variables on its last axis."""

    centre: Numbers
    unit: Numbers  # the usual spread
    # The lowest and highest spread, in that unit. Beyond them a correction scales with the spread,
    # since a fixed shift that suits an epidemic's peak is ruinous in its spring.
    spreads: Numbers
    typical_spreads: Numbers  # without the rarest, beyond which the stretch changes no further
    means: Numbers  # likewise, as distances from the centre
    has_floor: Numbers  # nothing was below zero


class Mixing(NamedTuple):
    """Adds to each standardised variable a part of the others."""

    matrix: Numbers | None = None  # (d, d), for a few variables
    common: Numbers | None = None  # of the mean of all
    local: Numbers | None = None  # of the mean of its neighbours, less itself
    neighbours: tuple[Numbers, Numbers] | None = None


class Correction(NamedTuple):
    frame: Frame
    amounts: Numbers  # (d, terms)
    mixing: Mixing | None = None
    strength: Numbers = _WHOLE  # the share of the way that members move, the mixing aside


class Spread(NamedTuple):
    """One period's members in the frame's units."""

    mean: Array  # (d,)
    sd: Array
    z: Array  # (J, d)


def standardised(values: Array, shares: Array) -> Spread:
    """`shares` are (J, 1), or (J, d) if each variable has its own order."""
    # Starting from a member makes the spread of equal members exactly zero.
    origin = jnp.take_along_axis(values, jnp.argmax(shares, axis=0, keepdims=True), axis=0)
    offsets = values - origin
    mean = stored(column_sums(shares * offsets))[None]
    variance = stored(column_sums(shares * jnp.square(offsets - mean)))[None]
    safe = jnp.sqrt(jnp.where(variance > 0, variance, 1))
    sd = jnp.where(variance > 0, safe, 0)
    return Spread((origin + mean)[0], sd[0], (offsets - mean) / stored(safe))


def design(spread: Spread, frame: Frame, given: Array | None) -> Array:
    """What each amount is multiplied by, (terms, d). `given` is (d, len(GIVEN))."""
    usual = spread.sd / jnp.clip(spread.sd, frame.spreads[0], frame.spreads[1])
    ones = jnp.ones_like(usual)
    pull = jnp.clip(spread.mean, frame.means[0] * usual, frame.means[1] * usual)
    known = dict(zip(GIVEN, [0 * ones] * len(GIVEN) if given is None else given.T, strict=True))
    columns = {
        "usual_shift": usual,
        "own_shift": spread.sd,
        "signal": pull,
        "regime_shift": usual * known["regime_shift"],
        "passing_shift": usual * known["passing_shift"],
        "stretch": ones,
        "spread_skill": jnp.log(jnp.clip(spread.sd, *frame.typical_spreads)),
        "regime_stretch": known["regime_stretch"],
        "passing_stretch": known["passing_stretch"],
        "tails": ones,
        "skew": ones,
    }
    return stored(jnp.stack(stored([columns[term] for term in TERMS])))


def moves(columns: Array, amounts: Numbers) -> tuple[Array, Array, Array, Array]:
    """The shift, the stretch, and the two changes of shape, each (d,)."""
    parts = columns * amounts.T
    shift = parts[: len(SHIFTS)].sum(axis=0)
    stretch = parts[len(SHIFTS) : len(SHIFTS) + len(STRETCHES)].sum(axis=0)
    return stored((shift, stretch, parts[-2], parts[-1]))


def reshaped(angles: Array, shares: Array, tails: Array, skew: Array) -> Array:
    """z′, from `angles`, which are asinh z."""
    angles = stored(stored(jnp.exp(tails))[None] * angles + skew[None])
    grown = stored(jnp.exp(angles.ravel())).reshape(angles.shape)
    return standardised(stored(grown - 1 / grown), shares).z


def _mixed(z: Array, shares: Array, mixing: Mixing) -> Array:
    more = jnp.zeros_like(z)
    if mixing.common is not None:
        more += mixing.common * jnp.mean(z, axis=1, keepdims=True)
    if mixing.matrix is not None:
        more += jnp.matmul(z, mixing.matrix.astype(z.dtype), precision=lax.Precision.HIGHEST)
    if mixing.neighbours is not None and mixing.local is not None:
        ours, theirs = (jnp.concatenate(x) for x in (mixing.neighbours, mixing.neighbours[::-1]))
        counts = jnp.zeros_like(z[0]).at[ours].add(1)
        steps = jnp.zeros_like(z).at[:, ours].add(z[:, theirs] - z[:, ours])
        more += mixing.local * steps / jnp.maximum(counts, 1)[None]
    return standardised(z + more, shares).z


def corrected(
    members: Array,
    shares: Array,
    correction: Correction,
    given: Array | None = None,
    *,
    reshapes: bool = True,
) -> Array:
    """`members` (J, d) with `shares` (J,), moved. `reshapes` if the shape's terms are not 0."""
    frame, shares = correction.frame, shares[:, None]

    def counted(x: Array) -> Array:
        return jnp.where(shares > 0, x, x[jnp.argmax(shares)][None])

    def spread_of(x: Array) -> Spread:
        return standardised((counted(x) - frame.centre[None]) / frame.unit[None], shares)

    spread = spread_of(members)
    shift, stretch, tails, skew = moves(design(spread, frame, given), correction.amounts)
    z = reshaped(jnp.arcsinh(spread.z), shares, tails, skew) if reshapes else spread.z
    # Negative members show that this variable has no floor after all, as when summer has passed.
    floored = (frame.has_floor & (jnp.min(counted(members), axis=0) >= 0))[None]

    def moved(start: Array, change: Array) -> Array:
        """As a change, so that members that need none keep every digit."""
        end = start + frame.unit[None] * change
        return jnp.where(floored, jnp.maximum(end, 0), end)

    factor = stored(jnp.exp(stretch))
    whole = moved(members, shift[None] + spread.sd[None] * (factor[None] * z - spread.z))
    members += correction.strength * (whole - members)
    if correction.mixing is None:
        return members
    spread = spread_of(members)
    return moved(
        members, spread.sd[None] * (_mixed(spread.z, shares, correction.mixing) - spread.z)
    )
