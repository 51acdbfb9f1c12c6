"""The energy and Gaussian kernel reductions: a point's mean distance to the forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcal import kernels
from jaxcal.reductions._base import Comparison, Reduction, reference_and_draws
from jaxcal.scores._terms import unit_of, within_sums


def _compare(
    obs: Array, members: Array, estimator: str, profile: kernels.Profile, one_core: bool = False
) -> Comparison:
    """With A the mean distance to the observation and B that between members: A − B/2 and B/2."""
    count = len(members)
    reference, draws = reference_and_draws(len(members), estimator)
    if estimator == "split":
        within = kernels.distance_sums(members[draws], members[reference], profile=profile)
    else:
        members, within = within_sums(members, None, profile, one_core)
    to_obs = kernels.distance_sums(members, obs[None], profile=profile)
    observed = jnp.mean(to_obs[reference])
    if estimator == "pooled":
        simulated, spread = (within + to_obs) / count, jnp.mean(within) / (count - 1)
    else:
        simulated = within / len(to_obs[reference])
        spread = jnp.mean(simulated)
    # A member equal to the observation is tied with it, however their sums were rounded.
    simulated = jnp.where(to_obs[draws] == 0, observed, simulated)
    # A NaN or infinity anywhere reaches one of the two means, so the inputs need no check.
    missing = jnp.where(jnp.isfinite(observed + spread), 1, jnp.nan).astype(observed.dtype)
    return Comparison(
        observed * missing, simulated, (observed - spread / 2) * missing, spread / 2 * missing
    )


def _energy(obs: Array, members: Array, estimator: str) -> Comparison:
    unit = unit_of(members, obs)
    scaled = _compare(obs / unit, members / unit, estimator, kernels.euclidean)
    return Comparison(*(unit * x for x in scaled))


def _energy_on_one_core(obs: Array, members: Array, estimator: str) -> Comparison:
    return _compare(obs, members, estimator, kernels.euclidean, one_core=True)


def _pooled_energy_of_those_present(obs: Array, members: Array, _: str) -> Comparison:
    present = ~jnp.isnan(members).any(axis=1)
    weights, count = present.astype(members.dtype), present.sum()
    # Absent members take the observation's place, with weight zero.
    points = jnp.where(present[:, None], members, obs[None])
    unit = unit_of(points, obs)
    points /= unit
    within = unit * kernels.self_distance_sums(points, weights)
    to_obs = unit * kernels.distance_sums(points, obs[None] / unit)
    observed, spread = to_obs.sum() / count, jnp.sum(weights * within) / (count * (count - 1))
    simulated = jnp.where(to_obs == 0, observed, (within + to_obs) / count)
    return Comparison(
        observed, jnp.where(present, simulated, jnp.nan), observed - spread / 2, spread / 2
    )


def _in_bandwidths(points: Array, reference: Array) -> Array:
    """Points in units of the root mean square distance of `reference` from its mean."""
    unit = unit_of(reference, reference[0])
    variance = jnp.sum(jnp.var((reference - reference[:1]) / unit, axis=0))
    return (points - reference[:1]) / unit / jnp.sqrt(jnp.where(variance == 0, 1, variance))


def _kernel(obs: Array, members: Array, estimator: str) -> Comparison:
    pool = jnp.concatenate([members, obs[None]])
    # The bandwidth must treat the observation as it treats the members compared with it.
    basis = (
        pool if estimator == "pooled" else members[reference_and_draws(len(members), estimator)[0]]
    )
    scaled = _in_bandwidths(pool, basis)
    return _compare(scaled[-1], scaled[:-1], estimator, kernels.gaussian)


@dataclass(frozen=True, kw_only=True)
class _DistanceReduction(Reduction):
    """Its scores need the distances among the members apart from those to the observation."""

    comparison: Callable[[Array, Array, str], Comparison]
    evaluate: Any = None
    surprise: int = 1
    shift_invariant: bool = True
    tolerance: float = 1e-11

    def compare(self, obs: Array, members: Array, density: Any, estimator: str) -> Comparison:
        return self.comparison(obs, members, estimator)


ENERGY = _DistanceReduction("energy", comparison=_energy)
KERNEL = _DistanceReduction("kernel", comparison=_kernel)
# For a caller that gives each core its own periods, and notices overflow and underflow itself.
ONE_CORE_ENERGY = _DistanceReduction("energy", comparison=_energy_on_one_core)
# Ranks the observation among the members that are not NaN, so one program serves every size.
RAGGED_ENERGY = _DistanceReduction("energy", comparison=_pooled_energy_of_those_present)
