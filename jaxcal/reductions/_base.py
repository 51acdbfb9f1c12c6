"""What a reduction is, and how one compares an observation with the members of one period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Comparison(NamedTuple):
    """g at the observation and at the members, and the two scores of the entropy test."""

    observed: Array
    simulated: Array
    realized: Array
    expected: Array


# The members that stand for the forecast under the linear estimator. More gain no power.
LINEAR_REFERENCE = 256


def reference_and_draws(members: Any, estimator: str) -> tuple[Any, Any]:
    """Those of `members` (..., J, d) that stand for the forecast, and those that are compared."""
    *batch, count, variables = members.shape
    if estimator == "split":
        return members[..., : count // 2, :], members[..., count // 2 :, :]
    if estimator != "linear":
        return members, members
    # Evenly spaced, since the first members of a chain or a sorted ensemble are not typical.
    used = count - count % LINEAR_REFERENCE
    groups = members[..., :used, :].reshape(*batch, LINEAR_REFERENCE, -1, variables)
    rest = [groups[..., 1:, :].reshape(*batch, -1, variables), members[..., used:, :]]
    return groups[..., 0, :], (np if isinstance(members, np.ndarray) else jnp).concatenate(rest, -2)


@dataclass(frozen=True)
class Reduction:
    """A reduction g(F, x) for one period.

    `evaluate(points (n, d), reference (m, d), density)` returns g at each point, with F given by
    a reference sample or, if `needs_density`, by a distribution. Under the pooled estimator the
    pool of all J + 1 points is its own reference, which treats them alike. `evaluate_pool(pool)`
    replaces that rule where a point must not count itself.
    """

    name: str
    evaluate: Callable[[Array, Array, Any], Array]
    evaluate_pool: Callable[[Array], Array] | None = None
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

    def compare(self, obs: Array, members: Array, density: Any, estimator: str) -> Comparison:
        if estimator == "pooled" or not self.needs_reference:
            points = jnp.concatenate([obs[None], members])
            if self.evaluate_pool is None:
                values = self.evaluate(points, points, density)
            else:
                values = self.evaluate_pool(points)
        else:
            reference, draws = reference_and_draws(members, estimator)
            points = jnp.concatenate([obs[None], draws])
            values = self.evaluate(points, reference, density)
        # Ranks would pass over a missing value in silence.
        finite = jnp.isfinite(obs).all() & jnp.isfinite(members).all()
        values = jnp.where(finite, values, jnp.nan)
        equal = jnp.all(points[1:] == points[:1], axis=1)
        simulated = jnp.where(equal, values[0], values[1:])
        return Comparison(values[0], simulated, values[0], jnp.mean(values[1:]))
