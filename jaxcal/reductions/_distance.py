"""The energy and Gaussian kernel reductions: a point's mean distance to the forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxcal import kernels
from jaxcal.reductions._base import (
    LINEAR_REFERENCE,
    Comparison,
    Given,
    Reduction,
    reference_and_draws,
    weighted_halves,
)


def _compare(
    obs: Array,
    members: Array,
    estimator: str,
    profile: kernels.Profile,
    shares: Array | None,
    unit: Any = 1.0,
) -> Comparison:
    """With A the mean distance to the observation and B that between members: A − B/2 and B/2."""
    if estimator in ("split", "linear", "first"):
        reference, draws = reference_and_draws(members, estimator)
        within = kernels.distance_sums(draws, reference, profile=profile, unit=unit)
    else:
        members, within = kernels.within_sums(members, shares, profile, unit)
    to_obs = kernels.distances_to(obs, members, profile, unit)
    to_reference, to_draws = (x[:, 0] for x in reference_and_draws(to_obs[:, None], estimator))
    pooled, count = estimator == "pooled", len(to_reference)
    observed = jnp.average(to_reference, weights=shares if pooled else None)
    if shares is not None and pooled:
        own = jnp.sum(shares**2)  # The observation joins the pool as a typical member.
        simulated = (within.each + own * to_obs) / (1 - shares + own)
        spread = within.total / (1 - own)
    elif pooled:
        simulated = (within.each + to_obs) / count
        spread = within.total / count / (count - 1)
    else:
        simulated = within.each / count
        spread = (
            within.total / len(simulated) / count if shares is None else jnp.sum(shares * simulated)
        )
    # A member equal to the observation is tied with it, however their sums were rounded.
    simulated = jnp.where(to_draws == 0, observed, simulated)
    # A NaN or infinity anywhere reaches one of the two means, so the inputs need no check.
    missing = jnp.where(jnp.isfinite(observed + spread), 1, jnp.nan).astype(observed.dtype)
    scores = (observed - spread / 2) * missing, spread / 2 * missing
    return Comparison(observed * missing, simulated, *scores, shares, pooled)


def _energy(obs: Array, members: Array, estimator: str, shares: Array | None) -> Comparison:
    unit = kernels.unit_of(members, obs)
    scaled = _compare(obs, members, estimator, kernels.euclidean, shares, unit)
    return Comparison._make([*(unit * x for x in scaled[:4]), *scaled[4:]])


def _kernel(obs: Array, members: Array, estimator: str, shares: Array | None) -> Comparison:
    pool = jnp.concatenate([members, obs[None]])
    # The bandwidth must treat the observation as it treats the members compared with it.
    basis = pool if estimator == "pooled" else reference_and_draws(members, estimator)[0]
    unit, weights = (
        kernels.unit_of(basis, basis[0]),
        pool_shares(shares if estimator == "pooled" else None),
    )
    errors = (basis - basis[:1]) / unit
    errors -= jnp.average(errors, 0, weights, keepdims=True)
    variance = jnp.sum(jnp.average(errors**2, 0, weights))
    scaled = (pool - basis[:1]) / unit / jnp.sqrt(jnp.where(variance == 0, 1, variance))
    return _compare(scaled[-1], scaled[:-1], estimator, kernels.gaussian, shares)


def pool_shares(shares: Array | None) -> Array | None:
    """The weights of the members and, last, of the observation."""
    return None if shares is None else jnp.append(shares, jnp.sum(shares**2))


@dataclass(frozen=True, kw_only=True)
class _DistanceReduction(Reduction):
    """Its scores need the distances among the members apart from those to the observation."""

    comparison: Callable[[Array, Array, str, Array | None], Comparison]
    evaluate: Any = None
    surprise: int = 1
    shift_invariant: bool = True
    tolerance: float = 1e-11
    weighs_variables: bool = True

    def compare(self, obs: Array, members: Array, given: Given, estimator: str) -> Comparison:
        if given.variable_weights is not None:
            # Multiplying rounds, so the offset goes first.
            scales, origin = jnp.sqrt(given.variable_weights), members[0]
            obs, members = (obs - origin) * scales, (members - origin[None]) * scales[None]
        if given.shares is None or estimator == "pooled":
            return self.comparison(obs, members, estimator, given.shares)
        reference, draws, shares = weighted_halves(members, given.shares, LINEAR_REFERENCE)
        return self.comparison(obs, jnp.concatenate([reference, draws]), "first", shares)


ENERGY = _DistanceReduction("energy", comparison=_energy)
KERNEL = _DistanceReduction("kernel", comparison=_kernel)
