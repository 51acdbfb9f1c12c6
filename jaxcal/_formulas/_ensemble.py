"""An ensemble with its observations, and the map over their periods."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcal import kernels
from jaxcal._arrays import Numbers, as_floats, centred_if_narrowed


class Ensemble(NamedTuple):
    obs: Numbers  # (..., d)
    members: Numbers  # (..., J, d)
    weights: Numbers | None = None  # (..., J)

    def on_device(self, *, centre: bool = True) -> "Ensemble":
        pair = self[:2]
        if centre:  # With weights, a typical member may be one that does not count.
            pair = centred_if_narrowed(*pair, on_obs=self.weights is not None)
        obs, members = as_floats(*pair)
        if self.weights is None:
            return Ensemble(obs, members)
        weights = as_floats(self.weights)[0].astype(members.dtype)
        return Ensemble(obs, members, jnp.broadcast_to(weights, members.shape[:-1]))


def over_periods(
    score: Callable[..., Array], ensemble: Ensemble, *shared: Array | None, has_unit: bool = False
) -> Array:
    """`score(obs, members, weights, *shared)` for each period. Weightless members may be NaN."""
    batch = ensemble.obs.shape[:-1]
    if not ensemble.obs.size:
        return jnp.zeros(batch, ensemble.obs.dtype)

    def one_period(period: tuple[Any, ...]) -> Array:
        obs, members, weights, *rest = period
        if weights is not None:
            absent = (weights == 0)[:, None] & ~jnp.isfinite(members)
            members = jnp.where(absent, members[weights.argmax()][None], members)
        return score(obs, members, weights, *rest)

    def scores(periods: Ensemble, shared: tuple[Array | None, ...]) -> Array:
        repeated = jax.tree.map(lambda x: jnp.broadcast_to(x, (len(periods.obs), *x.shape)), shared)
        _, count, variables = periods.members.shape
        xs = (*periods, *repeated)
        return kernels.map_scores(one_period, xs, count, variables, has_unit=has_unit)

    return kernels.over_periods(scores, ensemble, shared, batch)
