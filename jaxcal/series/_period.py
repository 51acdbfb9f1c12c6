"""The PIT and the score difference of one period."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcal.distributions import period_key
from jaxcal.reductions import LINEAR_REFERENCE, Comparison, Reduction, energy, reference_and_draws

# Values of g this many roundings apart are tied, so that the order of summation decides nothing.
_ROUNDINGS = 4


class CalibrationSeries(NamedTuple):
    """What the tests examine, one value for each period.

    `pit` is the share of the forecast at which the reduction is below its value at the
    observation. Under the pooled and linear estimators it is known only to lie between `pit_lower`
    and `pit_upper`, and is their midpoint. `difference` is `realized` less `expected`.
    """

    pit: Any
    pit_lower: Any
    pit_upper: Any
    realized: Any
    expected: Any
    difference: Any


@dataclass(frozen=True)
class Method:
    """Checked options: everything about a computation that is fixed when it is compiled."""

    reduction: Reduction
    estimator: str  # "exact" when the PIT comes from a known law
    draws: int  # to simulate in each period; 0 if there are members already, or none are needed
    standardize: bool
    ragged: bool = False  # members that are NaN are left out; for the pooled energy reduction

    @property
    def is_papers(self) -> bool:
        """Whether the PIT is a point, and biased in a small ensemble."""
        return self.estimator in ("split", "single")

    def _is_linear(self, counts: Any) -> Any:
        """Pooling is as cheap for a small ensemble, and for reductions that visit no pairs."""
        pairwise = self.reduction.needs_reference and not self.reduction.needs_covariance
        return (self.estimator == "linear" and pairwise) & (counts > 2 * LINEAR_REFERENCE)

    def estimator_for(self, count: int) -> str:
        pooled = self.estimator == "linear" and not self._is_linear(count)
        return "pooled" if pooled else self.estimator

    def compared_members(self, counts: Any) -> Any:
        """How many of `counts` members the observation is ranked among."""
        halved = self.estimator == "split" and self.reduction.needs_reference
        return counts - halved * (counts // 2) - LINEAR_REFERENCE * self._is_linear(counts)

    def reference_members(self, count: int) -> int:
        """How many members each point meets, at most."""
        return LINEAR_REFERENCE if self._is_linear(count) else count

    def draws_among(self, members: Any) -> Any:
        """The members (..., J, d) that the observation is ranked among."""
        estimator = self.estimator_for(members.shape[-2])
        return (
            reference_and_draws(members, estimator)[1]
            if self.reduction.needs_reference
            else members
        )

    def places(self, counts: Any) -> Any:
        """The denominator of the PIT."""
        return self.compared_members(counts) + (not self.is_papers)


def _standardized(obs: Array, members: Array) -> tuple[Array, Array]:
    """Centre and scale by the pool of all points, which treats the observation like a member."""
    pool = jnp.concatenate([members, obs[None]]) - members[:1]
    pool -= jnp.mean(pool, axis=0, keepdims=True)
    extent = lax.stop_gradient(jnp.max(jnp.abs(pool), axis=0, keepdims=True))
    pool /= jnp.where(extent == 0, 1, extent)
    variance = jnp.mean(jnp.square(pool), axis=0, keepdims=True)
    pool /= jnp.sqrt(jnp.where(extent == 0, 1, variance))
    return pool[-1], pool[:-1]


def _bounds(comparison: Comparison, method: Method) -> tuple[Array, Array, Array]:
    """The PIT's lower and upper bound, and the number of members tied with the observation."""
    observed, simulated = lax.stop_gradient(comparison[:2])
    tolerance = max(_ROUNDINGS * float(jnp.finfo(observed.dtype).eps), method.reduction.tolerance)
    slack = jnp.where(jnp.isinf(observed), 0, tolerance * jnp.abs(observed))
    below = jnp.sum((simulated < observed - slack).astype(observed.dtype))
    at_most = jnp.sum((simulated <= observed + slack).astype(observed.dtype))
    missing = jnp.isnan(observed) | jnp.isnan(comparison.expected)
    below, at_most = jnp.where(missing, jnp.nan, below), jnp.where(missing, jnp.nan, at_most)

    pooled = not method.is_papers
    places = len(simulated) + pooled
    # XLA divides by a constant through its reciprocal, which can miss 1 by a rounding.
    ends = (below, at_most + 1) if pooled else (at_most, at_most)
    lower, upper = (jnp.where(count == places, 1, count / places) for count in ends)
    return lower, upper, at_most - below


def _among_those_present(obs: Array, members: Array) -> Comparison:
    present = ~jnp.isnan(members).any(axis=1)
    filled = jnp.where(present[:, None], members, obs[None])
    comparison = energy(obs, filled, "pooled", present.astype(obs.dtype))
    return comparison._replace(simulated=jnp.where(present, comparison.simulated, jnp.nan))


def members_of(obs: Array, density: Any, key: Array, index: Array, draws: int) -> Array:
    """Simulate the ensemble of the period with this `index`."""
    members = density._sample(period_key(key, index), draws)
    if members.shape[1] != len(obs):
        raise ValueError(
            f"The forecast's draws have {members.shape[1]} variables, but obs has {len(obs)}. "
            "Give both the same variables."
        )
    return members.astype(obs.dtype)


def period_series(
    method: Method, obs: Array, members: Array | None, density: Any, key: Any, index: Array
) -> tuple[CalibrationSeries, Array]:
    """One period's values, and the number of members tied with its observation."""
    if method.estimator == "exact":
        lower, realized, expected = density._log_score_law(obs)
        upper = lower
        tied = jnp.zeros_like(lower)
    else:
        if members is None:
            members = members_of(obs, density, key, index, method.draws)
        if method.standardize:
            obs, members = _standardized(obs, members)
        if method.ragged:
            comparison = _among_those_present(obs, members)
        else:
            estimator = method.estimator_for(len(members))
            comparison = method.reduction.compare(obs, members, density, estimator)
        lower, upper, tied = _bounds(comparison, method)
        realized, expected = comparison.realized, comparison.expected
    pit = (lower + upper) / 2
    return CalibrationSeries(pit, lower, upper, realized, expected, realized - expected), tied
