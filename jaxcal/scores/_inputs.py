"""A score's checked input, and the map over its periods."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal import kernels
from jaxcal._arrays import (
    ArrayLike,
    as_floats,
    centred_if_narrowed,
    is_traced,
    members_last_but_one,
    numeric,
    numeric_like,
)
from jaxcal._labels import weights_in_order
from jaxcal.distributions import Weighted

# A weight this many times the next has all the share that float32 can tell.
_LARGEST_LEAD = 2.0**40


class Ensemble(NamedTuple):
    obs: Any  # (..., d)
    members: Any  # (..., J, d)
    weights: Any = None  # (..., J)

    def on_device(self, *, centre: bool = True) -> "Ensemble":
        pair = self[:2]
        if centre:  # With weights, a typical member may be one that does not count.
            pair = centred_if_narrowed(*pair, on_obs=self.weights is not None)
        obs, members = as_floats(*pair)
        if self.weights is None:
            return Ensemble(obs, members)
        weights = as_floats(self.weights)[0].astype(members.dtype)
        return Ensemble(obs, members, jnp.broadcast_to(weights, members.shape[:-1]))


def checked_ensemble(
    obs: ArrayLike,
    members: ArrayLike,
    nan_policy: str,
    weights: ArrayLike | None = None,
    *,
    fair: bool = False,
) -> Ensemble:
    if nan_policy not in ("propagate", "omit"):
        raise ValueError(f'nan_policy is {nan_policy!r}. Choose "propagate" or "omit".')
    if isinstance(members, Weighted) and weights is None:
        members, weights = members
    weights = weights_in_order(obs, members, -2, weights)
    members, obs = numeric_like(obs, members, "members"), numeric(obs, "obs")
    members = members_last_but_one(obs, members, -2, "members")
    if fair and members.shape[-2] < 2:
        raise ValueError("The fair score needs at least 2 members. For one, use fair=False.")
    if weights is not None:
        weights = _checked_weights(numeric(weights, "weights"), members.shape, 1 + fair)
    if nan_policy == "omit":
        missing = (np if isinstance(members, np.ndarray) else jnp).isnan(members).any(axis=-1)
        weights = jnp.where(missing, 0, np.float32(1) if weights is None else as_floats(weights)[0])
    return Ensemble(obs, members, weights)


def _checked_weights(weights: Any, shape: tuple[int, ...], needed: int) -> Any:
    if weights.shape not in (shape[:-1], shape[-2:-1]):
        raise ValueError(
            f"weights has shape {weights.shape}, but members has shape {shape}. "
            f"Give one weight for each member: shape {shape[:-1]}."
        )
    if is_traced(weights):
        return weights
    known = np.asarray(weights, np.float64)
    if (known < 0).any() or ((known != 0).sum(axis=-1) < needed).any():
        raise ValueError(
            f"weights must not be negative, and at least {needed} must be positive in each "
            "period. If they are log weights, exponentiate them."
        )
    # Scaled here, as a cast to float32 would turn 1e-50 into 0.
    second = np.sort(known, axis=-1)[..., -2:][..., :1]
    with np.errstate(all="ignore"):
        known = np.minimum(known, np.where(second > 0, _LARGEST_LEAD * second, np.inf))
        return known / known.max(axis=-1, keepdims=True)


def over_periods(
    score: Callable[..., Array], ensemble: Ensemble, *shared: Array, has_unit: bool = False
) -> Array:
    """`score(obs, members, weights, *shared)` for each period. Weightless members may be NaN."""
    batch = ensemble.obs.shape[:-1]
    if not ensemble.obs.size:
        return jnp.zeros(batch, ensemble.obs.dtype)

    def one_period(period: Any) -> Array:
        obs, members, weights, *rest = period
        if weights is not None:
            absent = (weights == 0)[:, None] & ~jnp.isfinite(members)
            members = jnp.where(absent, members[weights.argmax()][None], members)
        return score(obs, members, weights, *rest)

    def scores(periods: Ensemble, shared: tuple[Array, ...]) -> Array:
        repeated = (jnp.broadcast_to(x, len(periods.obs)) for x in shared)
        _, count, variables = periods.members.shape
        xs = (*periods, *repeated)
        return kernels.map_scores(one_period, xs, count, variables, has_unit=has_unit)

    return kernels.over_periods(scores, ensemble, shared, batch)
