"""The energy and Gaussian kernel reductions: a point's mean distance to the forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcal import kernels
from jaxcal.reductions._base import Comparison, Reduction, reference_and_draws


def _compare(
    obs: Array,
    members: Array,
    estimator: str,
    profile: kernels.Profile,
    present: Array | None,
    unit: Any = 1.0,
) -> Comparison:
    """With A the mean distance to the observation and B that between members: A − B/2 and B/2."""
    count = len(members) if present is None else present.sum()
    if estimator in ("split", "linear"):
        reference, draws = reference_and_draws(members, estimator)
        within = kernels.distance_sums(draws, reference, profile=profile, unit=unit)
    else:
        members, within = kernels.within_sums(members, present, profile, unit)
    to_obs = kernels.distances_to(obs, members, profile, unit)
    to_reference, to_draws = (x[:, 0] for x in reference_and_draws(to_obs[:, None], estimator))
    observed = jnp.average(to_reference, weights=present)
    if estimator == "pooled":
        simulated = (within.each + to_obs) / count
        spread = within.total / count / (count - 1)
    else:
        simulated = within.each / len(to_reference)
        spread = within.total / len(simulated) / len(to_reference)
    # A member equal to the observation is tied with it, however their sums were rounded.
    simulated = jnp.where(to_draws == 0, observed, simulated)
    # A NaN or infinity anywhere reaches one of the two means, so the inputs need no check.
    missing = jnp.where(jnp.isfinite(observed + spread), 1, jnp.nan).astype(observed.dtype)
    return Comparison(
        observed * missing, simulated, (observed - spread / 2) * missing, spread / 2 * missing
    )


def energy(obs: Array, members: Array, estimator: str, present: Array | None = None) -> Comparison:
    """Under the pooled estimator, `present` marks members with 1, and absent ones with 0."""
    unit = kernels.unit_of(members, obs)
    scaled = _compare(obs, members, estimator, kernels.euclidean, present, unit)
    return Comparison(*(unit * x for x in scaled))


def _in_bandwidths(points: Array, reference: Array) -> Array:
    """Points in units of the root mean square distance of `reference` from its mean."""
    unit = kernels.unit_of(reference, reference[0])
    variance = jnp.sum(jnp.var((reference - reference[:1]) / unit, axis=0))
    return (points - reference[:1]) / unit / jnp.sqrt(jnp.where(variance == 0, 1, variance))


def _kernel(obs: Array, members: Array, estimator: str) -> Comparison:
    pool = jnp.concatenate([members, obs[None]])
    # The bandwidth must treat the observation as it treats the members compared with it.
    basis = pool if estimator == "pooled" else reference_and_draws(members, estimator)[0]
    scaled = _in_bandwidths(pool, basis)
    return _compare(scaled[-1], scaled[:-1], estimator, kernels.gaussian, None)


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


ENERGY = _DistanceReduction("energy", comparison=energy)
KERNEL = _DistanceReduction("kernel", comparison=_kernel)
