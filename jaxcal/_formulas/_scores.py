"""Each score of an ensemble, for all its periods."""

import jax.numpy as jnp
from jax import Array

from jaxcal import kernels
from jaxcal._formulas._ensemble import Ensemble, over_periods
from jaxcal._formulas._terms import distance_score, moment_scores, pair_weight, variogram_errors

# From this many members on, sorting them is faster than comparing all pairs.
_SORTED_FROM = 512


def _scaled(
    obs: Array, members: Array, weights: Array | None, variable_weights: Array | None
) -> tuple[Array, Array]:
    """From a member as origin, since scaling rounds. A variable without weight may be NaN."""
    origin = members[0 if weights is None else weights.argmax()]
    obs, members = obs - origin, members - origin[None]
    if variable_weights is None:
        return obs, members
    scales, used = kernels.guarded(variable_weights, jnp.sqrt), variable_weights != 0
    return jnp.where(used, obs, 0) * scales, jnp.where(used[None], members, 0) * scales[None]


@kernels.jit
def energy(ensemble: Ensemble, variable_weights: Array | None, fair: float) -> Array:
    def score(obs: Array, members: Array, weights: Array | None, scales: Array | None) -> Array:
        if scales is not None:
            obs, members = _scaled(obs, members, weights, scales)
        unit = kernels.unit_of(members, obs)
        return unit * distance_score(obs, members, weights, fair, kernels.euclidean, unit)

    return over_periods(score, ensemble, variable_weights, has_unit=True)


@kernels.jit
def kernel(
    ensemble: Ensemble, bandwidth: Array, variable_weights: Array | None, fair: float
) -> Array:
    def score(
        obs: Array, members: Array, weights: Array | None, bandwidth: Array, scales: Array | None
    ) -> Array:
        obs, members = _scaled(obs, members, weights, scales)
        return distance_score(obs / bandwidth, members / bandwidth, weights, fair, kernels.gaussian)

    return over_periods(score, ensemble, bandwidth, variable_weights)


@kernels.jit
def crps(ensemble: Ensemble, fair: float, omit: bool) -> Array:
    """With `omit`, each variable leaves out the members that are NaN in it."""
    obs, members, weights = ensemble
    count = members.shape[-2]
    if weights is None and not omit and count < _SORTED_FROM and obs.size:

        def of_periods(pair: tuple[Array, Array], _: None) -> Array:
            return kernels.rank_scores(*pair, pair_weight(count, fair))

        pair = jnp.asarray(obs), jnp.asarray(members)
        return kernels.over_periods(of_periods, pair, None, obs.shape[:-1])
    # It is the energy score of each variable alone.
    members = jnp.swapaxes(members, -1, -2)
    if weights is not None:
        weights = jnp.broadcast_to(weights[..., None, :], members.shape)
    if omit:
        weights = jnp.where(
            jnp.isnan(members), 0, jnp.ones_like(members) if weights is None else weights
        )
    return energy(Ensemble(obs[..., None], members[..., None], weights), None, fair=fair)


@kernels.jit
def variogram(ensemble: Ensemble, power: float, fair: float) -> Array:
    def score(obs: Array, members: Array, weights: Array | None) -> Array:
        return variogram_errors(obs[None], members, power, weights, fair=fair)[0]

    return over_periods(score, ensemble)


@kernels.jit
def dawid_sebastiani(ensemble: Ensemble) -> Array:
    def score(obs: Array, members: Array, present: Array | None) -> Array:
        return moment_scores(obs[None], members, present=present)[0]

    return over_periods(score, ensemble)
