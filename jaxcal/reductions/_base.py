"""What a reduction is, and how one compares an observation with the members of one period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcal._support import Event
from jaxcal.distributions import Distribution
from jaxcal.reductions._estimators import Estimator
from jaxcal.reductions._pool import weighted_halves

# The `tolerance` of a g that is a long sum.
LONG_SUM = 1e-11


class Given(NamedTuple):
    """What is known of one period besides its points."""

    density: Distribution | None = None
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


def not_by_point(*_: object) -> Array:
    """The `evaluate` of a reduction that has a `compare` of its own, or is only a record."""
    raise NotImplementedError


@dataclass(frozen=True)
class Reduction:
    """A reduction g(F, x) for one period, with every trait that other code goes by.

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
    # The mean of `realized` ranks forecasts, as a proper score of each alone does.
    proper: bool = False
    # g is made of distances, which one variable's units can dominate and float32 can hold.
    measures_distances: bool = False
    # Those are plain lengths, so in one variable a sort gives their sums.
    euclidean: bool = False
    # g is the log score, whose law is known for a normal or a t, and which any density can give.
    is_log_score: bool = False
    needs_conditionals: bool = False  # each variable's CDF given the others
    whitens: bool = False  # by a covariance, which magnifies what lies off a near identity
    # Under a shift and a stretch by s of forecast and point, g − E g grows by s to this power.
    scale_power: int | None = None
    # If g is large where the variables disagree: the words for that, as in "neighbours differ".
    disagreement: str = ""
    for_normal: "Reduction | None" = None  # its closed form, for a `Normal` in its own units
    for_event: Callable[[Event | None], Callable[..., Array]] | None = None  # makes `evaluate`
    leading_scores: int = 0  # so many columns of the points hold g already, and are no variables
    builtin: bool = False  # one of the catalogue's, and not a user's of the same name

    def compare(self, obs: Array, members: Array, given: Given, estimator: Estimator) -> Comparison:
        shares, reference, draws = given.shares, None, members
        if self.needs_reference and shares is not None:
            # A point's weight in its own reference would set the heavy ones apart.
            count = estimator.fixed_reference or len(members) // 2
            reference, draws, shares = weighted_halves(members, shares, count)
        elif self.needs_reference and not estimator.pools:
            reference, draws = estimator.reference_and_draws(members)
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
