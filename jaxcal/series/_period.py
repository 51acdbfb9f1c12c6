"""The PIT and the score difference of one period."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcal.distributions import period_key
from jaxcal.reductions import Comparison, Given, pool_shares
from jaxcal.series._method import Method
from jaxcal.series._record import Background, CalibrationSeries, method_code

# Values of g this many roundings apart are tied, so that the order of summation decides nothing.
_ROUNDINGS = 4


class Weights(NamedTuple):
    members: Any = None  # (..., J)
    variables: Any = None  # (..., d), or (d,) for all periods


class Period(NamedTuple):
    """All that is kept of a period."""

    lower: Any
    upper: Any
    tied: Any  # the number of members tied with the observation
    realized: Any
    expected: Any
    null_sd: Any
    null_skew: Any

    def series(
        self, method: Method, members: Any, effective: Any, variables: int
    ) -> CalibrationSeries:
        pit, scores = (self.lower + self.upper) / 2, (self.realized, self.expected)
        series = CalibrationSeries(pit, self.lower, self.upper, *scores, scores[0] - scores[1])
        zero = (pit != pit).astype(pit.dtype) * 0
        sizes = (zero + x for x in (members, effective, variables, method_code(method)))
        return series._with(Background(self.null_sd, self.null_skew, *sizes))


def _standardized(obs: Array, members: Array, shares: Array | None) -> tuple[Array, Array]:
    """Centre and scale by the pool of all points, which treats the observation like a member."""
    pool, weights = jnp.concatenate([members, obs[None]]) - members[:1], pool_shares(shares)
    pool -= jnp.average(pool, 0, weights, keepdims=True)
    extent = lax.stop_gradient(jnp.max(jnp.abs(pool), axis=0, keepdims=True))
    pool /= jnp.where(extent == 0, 1, extent)
    variance = jnp.average(jnp.square(pool), 0, weights, keepdims=True)
    pool /= jnp.sqrt(jnp.where(variance == 0, 1, variance))
    return pool[-1], pool[:-1]


def _bounds(comparison: Comparison, method: Method) -> tuple[Array, Array, Array]:
    """The PIT's lower and upper bound, and the number of members tied with the observation."""
    observed, simulated, shares = lax.stop_gradient((*comparison[:2], comparison.shares))
    tolerance = max(_ROUNDINGS * float(jnp.finfo(observed.dtype).eps), method.reduction.tolerance)
    slack = jnp.where(jnp.isinf(observed), 0, tolerance * jnp.abs(observed))
    sides = simulated < observed - slack, simulated <= observed + slack
    # Members are counted in units of the observation's weight.
    units = 1 if shares is None else shares / jnp.sum(shares**2)
    below, at_most = (jnp.sum(side.astype(observed.dtype) * units) for side in sides)
    missing = jnp.isnan(observed) | jnp.isnan(comparison.expected)
    below, at_most = jnp.where(missing, jnp.nan, below), jnp.where(missing, jnp.nan, at_most)

    pooled = not method.is_papers
    places = (len(simulated) if shares is None else jnp.sum(units)) + pooled
    # XLA divides by a constant through its reciprocal, which can miss 1 by a rounding.
    ends = (below, at_most + 1) if pooled else (at_most, at_most)
    lower, upper = (jnp.where(count >= places, 1, count / places) for count in ends)
    return lower, upper, at_most - below


def _null_moments(comparison: Comparison) -> tuple[Array, Array]:
    """The standard deviation and skewness of `difference`, had any point been the observation."""
    observed, simulated, realized, expected, shares = lax.stop_gradient(comparison[:5])
    count = len(simulated) if shares is None else 1 / jnp.sum(shares**2)
    stretch = (count + 1) / (count - comparison.counts_obs)
    own = (realized - expected) / stretch  # the observation's distance from the pool's mean
    mean = observed - own
    unit = jnp.abs(mean) + jnp.abs(own) + jnp.abs(simulated[0] - mean)
    unit = jnp.where(unit > jnp.finfo(unit.dtype).tiny, unit, 1)
    gaps = (simulated - mean) * (1 / unit)
    # On a CPU a product is faster than a sum.
    weights = jnp.ones_like(gaps) if shares is None else shares * count
    sums = (jnp.matmul(gaps**k, weights, precision=lax.Precision.HIGHEST) for k in (2, 3))
    second, third = ((x + (own / unit) ** k) / (count + 1) for k, x in enumerate(sums, 2))
    sd = jnp.sqrt(second)
    skew = third / jnp.where(second > 0, second, 1) / jnp.where(second > 0, sd, 1)
    return sd * unit * stretch, skew


def _shares(members: Array, weights: Array | None, ragged: bool) -> tuple[Array, Array | None]:
    """The members, with a stand-in for each that has no weight, and their probabilities."""
    if ragged:
        present = ~jnp.isnan(members).any(axis=1)
        weights = present.astype(members.dtype) * (1 if weights is None else weights)
    if weights is None:
        return members, None
    members = jnp.where((weights == 0)[:, None], members[weights.argmax()][None], members)
    return members, jnp.where(weights < 0, jnp.nan, weights / weights.sum())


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
    method: Method,
    obs: Array,
    members: Array | None,
    density: Any,
    key: Any,
    index: Array,
    weights: Weights,
) -> Period:
    if method.estimator == "exact":
        pit, realized, expected = density._log_score_law(obs)
        zero = jnp.zeros_like(pit)
        sd, skew = (lax.stop_gradient(zero + x) for x in density._score_moments())
        return Period(pit, pit, zero, realized, expected, sd, skew)
    if members is None:
        members = members_of(obs, density, key, index, method.draws)
    if weights.variables is not None:
        # A variable without weight may be missing.
        used = weights.variables > 0
        obs, members = jnp.where(used, obs, 0), jnp.where(used[None], members, 0)
        obs = jnp.where(used.any(), obs, jnp.nan)
    members, shares = _shares(members, weights.members, method.ragged)
    if method.standardize:
        obs, members = _standardized(obs, members, shares)
    given = Given(density, shares, weights.variables)
    comparison = method.reduction.compare(obs, members, given, method.estimator_for(len(members)))
    scores = comparison.realized, comparison.expected
    return Period(*_bounds(comparison, method), *scores, *_null_moments(comparison))
