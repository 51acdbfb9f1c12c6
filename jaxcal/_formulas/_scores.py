"""Each score of an ensemble, for all its periods."""

from jax import Array

from jaxcal import kernels
from jaxcal._formulas._ensemble import Ensemble, over_periods
from jaxcal._formulas._terms import distance_score, moment_scores, variogram_errors


@kernels.jit
def energy(ensemble: Ensemble, fair: bool) -> Array:
    def score(obs: Array, members: Array, weights: Array | None) -> Array:
        unit = kernels.unit_of(members, obs)
        return unit * distance_score(obs, members, weights, fair, kernels.euclidean, unit)

    return over_periods(score, ensemble, has_unit=True)


@kernels.jit
def kernel(ensemble: Ensemble, bandwidth: Array, fair: bool) -> Array:
    def score(obs: Array, members: Array, weights: Array | None, bandwidth: Array) -> Array:
        # Dividing rounds, so the offset goes first.
        origin = members[0 if weights is None else weights.argmax()]
        obs, members = (obs - origin) / bandwidth, (members - origin[None]) / bandwidth
        return distance_score(obs, members, weights, fair, kernels.gaussian)

    return over_periods(score, ensemble, bandwidth)


@kernels.jit
def variogram(ensemble: Ensemble, power: float) -> Array:
    def score(obs: Array, members: Array, weights: Array | None) -> Array:
        return variogram_errors(obs[None], members, power, weights)[0]

    return over_periods(score, ensemble)


@kernels.jit
def dawid_sebastiani(ensemble: Ensemble) -> Array:
    def score(obs: Array, members: Array, present: Array | None) -> Array:
        return moment_scores(obs[None], members, present=present)[0]

    return over_periods(score, ensemble)
