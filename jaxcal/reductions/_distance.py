"""The energy and Gaussian kernel reductions: a point's mean distance to the forecast."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array

from jaxcal import kernels
from jaxcal._arrays import effective_size
from jaxcal.reductions._base import LONG_SUM, Comparison, Given, Reduction, not_by_point
from jaxcal.reductions._estimators import Estimator
from jaxcal.reductions._pool import pool_shares, standardized, weighted_halves


def _compare(
    obs: Array,
    members: Array,
    estimator: Estimator,
    profile: kernels.Profile,
    shares: Array | None,
    unit: Array | float = 1.0,
) -> Comparison:
    """With A the mean distance to the observation and B that between members: A − B/2 and B/2."""
    if estimator.holds_out:
        reference, draws = estimator.reference_and_draws(members)
        within = kernels.distance_sums(
            draws, reference, point_weights=shares, profile=profile, unit=unit
        )
    else:
        members, within = kernels.within_sums(members, shares, profile=profile, unit=unit)
    to_obs = kernels.distances_to(obs, members, profile, unit)
    to_reference, to_draws = (x[:, 0] for x in estimator.reference_and_draws(to_obs[:, None]))
    pooled, count = estimator.pools, len(to_reference)
    observed = jnp.average(to_reference, weights=shares if pooled else None)
    if shares is not None and pooled:
        own = 1 / effective_size(shares)  # The observation joins the pool as a typical member.
        simulated = (within.each + own * to_obs) / (1 - shares + own)
        spread = within.total / (1 - own)
    elif pooled:
        simulated = (within.each + to_obs) / count
        spread = within.total / count / (count - 1)
    else:
        simulated = within.each / count
        mean_sum = within.total / len(simulated) if shares is None else within.total
        spread = mean_sum / count
    # A member equal to the observation is tied with it, however their sums were rounded.
    simulated = jnp.where(to_draws == 0, observed, simulated)
    # A NaN or infinity anywhere reaches one of the two means, so the inputs need no check.
    missing = jnp.where(jnp.isfinite(observed + spread), 1, jnp.nan).astype(observed.dtype)
    scores = (observed - spread / 2) * missing, spread / 2 * missing
    return Comparison(observed * missing, simulated, *scores, shares, pooled)


def _energy(obs: Array, members: Array, estimator: Estimator, shares: Array | None) -> Comparison:
    unit = kernels.unit_of(members, obs)
    scaled = _compare(obs, members, estimator, kernels.euclidean, shares, unit)
    return scaled._replace(
        observed=unit * scaled.observed,
        simulated=unit * scaled.simulated,
        realized=unit * scaled.realized,
        expected=unit * scaled.expected,
    )


def _kernel(obs: Array, members: Array, estimator: Estimator, shares: Array | None) -> Comparison:
    pool = jnp.concatenate([members, obs[None]])
    # The bandwidth must treat the observation as it treats the members compared with it.
    if estimator.pools:
        scaled = standardized(pool, pool, pool_shares(shares), jointly=True)
    else:
        scaled = standardized(pool, estimator.reference_and_draws(members)[0], None, jointly=True)
    return _compare(scaled[-1], scaled[:-1], estimator, kernels.gaussian, shares)


@dataclass(frozen=True, kw_only=True)
class _DistanceReduction(Reduction):
    """Its scores need the distances among the members apart from those to the observation."""

    comparison: Callable[[Array, Array, Estimator, Array | None], Comparison]
    evaluate: Callable[..., Array] = not_by_point
    surprise: int = 1
    shift_invariant: bool = True
    tolerance: float = LONG_SUM
    weighs_variables: bool = True
    measures_distances: bool = True

    def compare(self, obs: Array, members: Array, given: Given, estimator: Estimator) -> Comparison:
        if given.variable_weights is not None:
            # Multiplying rounds, so the offset goes first.
            scales, origin = jnp.sqrt(given.variable_weights), members[0]
            obs, members = (obs - origin) * scales, (members - origin[None]) * scales[None]
        if given.shares is None or estimator.pools:
            return self.comparison(obs, members, estimator, given.shares)
        reference, draws, shares = weighted_halves(members, given.shares, estimator.fixed_reference)
        in_front = replace(estimator, spaced=False)
        return self.comparison(obs, jnp.concatenate([reference, draws]), in_front, shares)


ENERGY = _DistanceReduction(
    "energy", comparison=_energy, proper=True, euclidean=True, scale_power=1
)
KERNEL = _DistanceReduction("kernel", comparison=_kernel)
