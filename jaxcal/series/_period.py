"""The PIT and the score difference of one period.

Equal points always tie; so do values of g within four roundings of each other, or 10⁻¹¹ in relative
terms for long sums in float64. With weights w that add to one, the observation joins the pool with
weight Σw², and ranks are weighted. Reductions other than distances then resample every other member
to stand for the forecast, and rank among the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal._arrays import Numbers, effective_size
from jaxcal.distributions import Distribution, Elliptical, period_key
from jaxcal.reductions import Comparison, Given, pool_shares, standardized
from jaxcal.series._batch import Weights
from jaxcal.series._errors import ERRORS, normal_errors, rank_errors
from jaxcal.series._method import Method

# Values of g this many roundings apart are tied, so that the order of summation decides nothing.
_ROUNDINGS = 4
_ENOUGH_MEMBERS = 256


class Period(NamedTuple):
    """All that is kept of a period."""

    lower: Numbers
    upper: Numbers
    tied: Numbers  # the number of members tied with the observation
    realized: Numbers
    expected: Numbers
    null_sd: Numbers
    null_skew: Numbers
    errors: tuple[Numbers, ...]  # `ERRORS` of them

    @classmethod
    def from_rows(cls, rows: Sequence[Numbers] | Numbers) -> "Period":
        """From `ROWS` arrays, in the order of the leaves."""
        return cls._make([*rows[:-ERRORS], tuple(rows[-ERRORS:])])


ROWS = len(Period._fields) - 1 + ERRORS


def _bounds(comparison: Comparison, method: Method) -> tuple[Array, Array, Array]:
    """The PIT's lower and upper bound, and the number of members tied with the observation."""
    observed, simulated, shares = lax.stop_gradient((*comparison[:2], comparison.shares))
    tolerance = max(_ROUNDINGS * float(jnp.finfo(observed.dtype).eps), method.reduction.tolerance)
    slack = jnp.where(jnp.isinf(observed), 0, tolerance * jnp.abs(observed))
    sides = simulated < observed - slack, simulated <= observed + slack
    # Members are counted in units of the observation's weight.
    units = 1 if shares is None else shares * effective_size(shares)
    below, at_most = (jnp.sum(side.astype(observed.dtype) * units) for side in sides)
    missing = jnp.isnan(observed) | jnp.isnan(comparison.expected)
    below, at_most = jnp.where(missing, jnp.nan, below), jnp.where(missing, jnp.nan, at_most)

    pooled = not method.estimator.is_papers
    places = (len(simulated) if shares is None else jnp.sum(units)) + pooled
    # XLA divides by a constant through its reciprocal, which can miss 1 by a rounding.
    ends = (below, at_most + 1) if pooled else (at_most, at_most)
    lower, upper = (jnp.where(count >= places, 1, count / places) for count in ends)
    return lower, upper, at_most - below


def _null_moments(comparison: Comparison) -> tuple[Array, Array]:
    """The standard deviation and skewness of `difference`, had any point been the observation."""
    observed, simulated, realized, expected, shares = lax.stop_gradient(comparison[:5])
    count = len(simulated) if shares is None else effective_size(shares)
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


def members_of(obs: Array, density: Distribution, key: Array, index: Array, draws: int) -> Array:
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
    density: Distribution | None,
    key: Array | None,
    index: Array,
    weights: Weights,
) -> Period:
    if method.estimator.from_law:
        assert isinstance(density, Elliptical)
        pit, realized, expected = density._log_score_law(obs)
        zero = jnp.zeros_like(pit)
        sd, skew = (lax.stop_gradient(zero + x) for x in density._score_moments())
        errors = normal_errors((obs - density.mean) / jnp.sqrt(jnp.diagonal(density._matrices)))
        return Period(pit, pit, zero, realized, expected, sd, skew, errors)
    if members is None:
        assert density is not None
        assert key is not None
        members = members_of(obs, density, key, index, method.draws)
    by_member, by_variable = jax.tree.map(jnp.asarray, weights)
    if by_variable is not None:
        # A variable without weight may be missing.
        used = by_variable > 0
        obs, members = jnp.where(used, obs, 0), jnp.where(used[None], members, 0)
        obs = jnp.where(used.any(), obs, jnp.nan)
    members, shares = _shares(members, by_member, method.ragged)
    own = slice(method.reduction.leading_scores, None)
    # Where the members' order matters anyway, a few of them place the observation well enough.
    estimator = method.estimator_for(len(members))
    step = max(len(members) // _ENOUGH_MEMBERS, 1) if estimator.holds_out and shares is None else 1
    errors = rank_errors(obs[own], members[::step, own], shares)
    if method.standardize:
        # The pool sets the units, which treats the observation like a member.
        pool = jnp.concatenate([members, obs[None]])
        pool = standardized(pool, pool, pool_shares(shares))
        obs, members = pool[-1], pool[:-1]
    given = Given(density, shares, by_variable)
    comparison = method.reduction.compare(obs, members, given, estimator)
    scores = comparison.realized, comparison.expected
    return Period(*_bounds(comparison, method), *scores, *_null_moments(comparison), errors)
