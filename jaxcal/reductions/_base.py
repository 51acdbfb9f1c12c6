"""What a reduction is, and how one compares an observation with the members of one period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Given(NamedTuple):
    """What is known of one period besides its points."""

    density: Any = None
    shares: Array | None = None  # (J,): the members' probabilities, if they differ
    variable_weights: Array | None = None  # (d,)


class Comparison(NamedTuple):
    """g at the observation and at the members, and the two scores of the entropy test."""

    observed: Array
    simulated: Array
    realized: Array
    expected: Array
    shares: Array | None = None  # of `simulated`, if they differ
    counts_obs: bool = False  # `simulated` involves the observation, and `expected` does not


# The members that stand for the forecast under the linear estimator. More gain no power.
LINEAR_REFERENCE = 256


def reference_and_draws(members: Any, estimator: str) -> tuple[Any, Any]:
    """Those of `members` (..., J, d) that stand for the forecast, and those that are compared."""
    *batch, count, variables = members.shape
    if estimator in ("split", "first"):  # The second is "linear" with the reference in front.
        cut = count // 2 if estimator == "split" else LINEAR_REFERENCE
        return members[..., :cut, :], members[..., cut:, :]
    if estimator != "linear":
        return members, members
    # Evenly spaced, since the first members of a chain or a sorted ensemble are not typical.
    used = count - count % LINEAR_REFERENCE
    groups = members[..., :used, :].reshape(*batch, LINEAR_REFERENCE, -1, variables)
    rest = [groups[..., 1:, :].reshape(*batch, -1, variables), members[..., used:, :]]
    return groups[..., 0, :], (np if isinstance(members, np.ndarray) else jnp).concatenate(rest, -2)


def weighted_halves(members: Array, shares: Array, count: int) -> tuple[Array, Array, Array]:
    """`count` points resampled from every other member; the other members; and their shares."""
    levels = (jnp.arange(count, dtype=shares.dtype) + 0.5) / count * shares[::2].sum()
    chosen = jnp.searchsorted(jnp.cumsum(shares[::2]), levels, method="scan_unrolled")
    others = shares[1::2] + jnp.finfo(shares.dtype).tiny
    return members[::2][chosen], members[1::2], others / others.sum()


@dataclass(frozen=True)
class Reduction:
    """A reduction g(F, x) for one period.

    `evaluate(points (n, d), reference (m, d), density)` returns g at each point, with F given by
    a reference sample or, if `needs_density`, by a distribution. Under the pooled estimator the
    pool of all J + 1 points is its own reference, which treats them alike. `evaluate_pool(pool)`
    replaces that rule where a point must not count itself. If `weighs_variables`, both also take
    `weights=` (d,).
    """

    name: str
    evaluate: Callable[..., Array]
    evaluate_pool: Callable[..., Array] | None = None
    needs_reference: bool = True
    needs_density: bool = False
    # +1 if a large g marks a surprising point, −1 if a small one does, 0 if neither.
    surprise: int = 0
    shift_invariant: bool = False
    min_variables: int = 1
    # The reference sample must have more points than variables.
    needs_covariance: bool = False
    # Relative gap up to which float64 values of g, each a long sum, count as tied.
    tolerance: float = 0.0
    # g is made of counts, so ties between unequal points are real, and no sign of rounding.
    counts_points: bool = False
    visits_pairs: bool = True  # of points and reference members, if it needs those
    weighs_variables: bool = False
    ignores_constants: bool = False  # a variable that is the same at all points has no effect

    def compare(self, obs: Array, members: Array, given: Given, estimator: str) -> Comparison:
        shares, reference, draws = given.shares, None, members
        if self.needs_reference and shares is not None:
            # A point's weight in its own reference would set the heavy ones apart.
            count = LINEAR_REFERENCE if estimator == "linear" else len(members) // 2
            reference, draws, shares = weighted_halves(members, shares, count)
        elif self.needs_reference and estimator != "pooled":
            reference, draws = reference_and_draws(members, estimator)
        points = jnp.concatenate([obs[None], draws])
        weighs = self.weighs_variables and given.variable_weights is not None
        more = {"weights": given.variable_weights} if weighs else {}
        if reference is None and self.evaluate_pool is not None:
            values = self.evaluate_pool(points, **more)
        else:
            reference = points if reference is None else reference
            values = self.evaluate(points, reference, given.density, **more)
        # Ranks would pass over a missing value in silence.
        finite = jnp.isfinite(obs).all() & jnp.isfinite(members).all()
        values = jnp.where(finite, values, jnp.nan)
        equal = jnp.all(points[1:] == points[:1], axis=1)
        simulated = jnp.where(equal, values[0], values[1:])
        expected = jnp.average(values[1:], weights=shares)
        return Comparison(values[0], simulated, values[0], expected, shares)
