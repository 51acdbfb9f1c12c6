"""A fitted correction on later members: under JAX, or in blocks for arrays on the host."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal._arrays import Numbers, as_floats, is_traced
from jaxcal._mending._correction import Correction, Frame, corrected
from jaxcal._runtime import able_to, block_size, chosen_devices, cut, joined, off_mesh, run_blocks

# Far beyond the fit: a spread this many times outside its range, or a mean this many widths.
_FAR = 2


def _block(
    reshapes: bool, members: Array, weights: Array, fitted: tuple[Correction, Array]
) -> Array:
    correction, rounds = fitted

    def period(given: Array, weights: Array) -> Array:
        # A variable that is missing throughout does not make its members missing.
        absent = jnp.isnan(given).all(axis=0, keepdims=True)
        own = jnp.where(absent, correction.frame.centre[None], given)
        shares = jnp.where(jnp.isfinite(own).all(axis=1), weights, 0)
        moved = corrected(own, shares / shares.sum(), correction, reshapes=reshapes)
        # Rounding has no slope, and a model may be trained through this.
        moved += jax.lax.stop_gradient(jnp.where(rounds[None], jnp.rint(moved) - moved, 0))
        return jnp.where(jnp.isfinite(given) & shares.any(), moved, given)

    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        return jax.vmap(period)(members, weights)


_jitted = jax.jit(_block, static_argnums=0)


def applied(
    correction: Correction, rounds: np.ndarray, members: Numbers, weights: Numbers | None
) -> Numbers:
    """`members` (n, J, d) corrected, in their own type. `rounds` marks the whole numbers."""
    reshapes = bool(np.any(correction.amounts[:, -2:]))
    weights = np.ones(members.shape[:2]) if weights is None else weights
    keeps_type = jnp.issubdtype(members.dtype, jnp.floating) or (
        rounds.all() and members.dtype.kind == "i"
    )
    if not members.size:
        return members
    if isinstance(members, jax.Array) or is_traced(weights):
        (floats,) = as_floats(members)

        def in_kind(x: np.ndarray) -> np.ndarray:
            return x.astype(floats.dtype) if x.dtype.kind == "f" else x

        fitted = jax.tree.map(in_kind, correction), rounds
        mended = _jitted(reshapes, floats, weights.astype(floats.dtype), fitted)
    else:
        device = able_to(np.float64, chosen_devices())[0]
        blocks = cut(len(members), block_size(members[0].size, device))

        def arguments(k: int) -> tuple[jax.Device, tuple[object, ...]]:
            own = (x[blocks[k]].astype(np.float64) for x in (members, weights))
            return device, (*own, (correction, rounds))

        with off_mesh():
            mended = joined(
                run_blocks(_block, reshapes, arguments, len(blocks), np.float64), len(members)
            )
    return mended.astype(members.dtype) if keeps_type else mended


def share_beyond(frame: Frame, members: np.ndarray) -> np.ndarray:
    """For each variable, the share of periods whose ensemble is far from all those of the fit."""
    few = members[:: max(len(members) // 1000, 1), :: max(members.shape[1] // 50, 1)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for a variable that is missing
        standard = (few - frame.centre) / frame.unit
        mean, sd = np.nanmean(standard, axis=1), np.nanstd(standard, axis=1)
    (narrowest, widest), (lowest, highest) = frame.spreads, frame.means
    reach = highest - lowest + _FAR * widest
    is_far = (sd > _FAR * widest) | ((sd > 0) & (sd < narrowest / _FAR))
    return np.mean(is_far | (mean > highest + reach) | (mean < lowest - reach), axis=0)
