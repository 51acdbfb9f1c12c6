"""What a reduction is, and how one compares an observation with the members of one period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array


class Comparison(NamedTuple):
    """g at the observation and at the members, and the two scores of the entropy test."""

    observed: Array
    simulated: Array
    realized: Array
    expected: Array


def reference_and_draws(members: int, estimator: str) -> tuple[slice, slice]:
    """Which members stand for the forecast in a paper estimator, and which are compared."""
    half = members // 2
    return (slice(half), slice(half, None)) if estimator == "split" else (slice(None), slice(None))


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

    def compare(self, obs: Array, members: Array, density: Any, estimator: str) -> Comparison:
        if estimator == "pooled" or not self.needs_reference:
            points = jnp.concatenate([obs[None], members])
            if self.evaluate_pool is None:
                values = self.evaluate(points, points, density)
            else:
                values = self.evaluate_pool(points)
        else:
            reference, draws = reference_and_draws(len(members), estimator)
            points = jnp.concatenate([obs[None], members[draws]])
            values = self.evaluate(points, members[reference], density)
        # Ranks would pass over a missing value in silence.
        finite = jnp.isfinite(obs).all() & jnp.isfinite(members).all()
        values = jnp.where(finite, values, jnp.nan)
        equal = jnp.all(points[1:] == points[:1], axis=1)
        simulated = jnp.where(equal, values[0], values[1:])
        return Comparison(values[0], simulated, values[0], jnp.mean(values[1:]))
