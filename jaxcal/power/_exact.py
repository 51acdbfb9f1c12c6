"""What the reductions that need a reference sample become when that sample is infinite.

A finite reference sample would bend g in the same way in every replication. For equicorrelated
normal and t forecasts, a few dozen quadrature nodes replace it.

The energy score's E‖x − X‖ is a one-dimensional integral of the Laplace transform of ‖x − X‖², to a
relative error below 10⁻⁴. The average rank uses the marginal distribution functions.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr
from scipy import special

from jaxcal.kernels import sum_batches
from jaxcal.power._families import Elliptical
from jaxcal.reductions import NAMED

# The trapezoid rule in log t converges geometrically: a step of 1 errs by about 1e-5.
_LOG_RATES = np.arange(-12.0, 11.0)
_MIXING_NODES = 20
_MIXING_TAIL = 1e-8


class Nodes(NamedTuple):
    """The quadrature rules of one law, prepared on the host in float64."""

    mean: float
    trace: float
    laplace: np.ndarray
    near_weight: float
    far_weight: float
    marginal: np.ndarray


def nodes(law: Elliptical, dimension: int) -> Nodes:
    """Prepare `mean_distance` and `mean_marginal_pit` for draws from `law`."""
    factors, shares = _variance_mixture(law.df)
    along, across = law.eigenvalues(dimension)
    trace = law.variance * dimension
    rates = np.exp(_LOG_RATES)[:, None] / trace
    weights = rates**-0.5 / (2 * np.sqrt(np.pi))
    damp_along, damp_across = 2 * rates * factors * along, 2 * rates * factors * across
    log_norm = -(np.log1p(damp_along) + (dimension - 1) * np.log1p(damp_across)) / 2
    columns = (weights * shares, log_norm, rates / (1 + damp_along), rates / (1 + damp_across))
    # Outside the nodes the integrand is a power of t, so the rule's tails are geometric series.
    tail = 1 / np.expm1(0.5)
    return Nodes(
        mean=law.mean,
        trace=trace,
        laplace=np.stack([column.ravel() for column in columns], axis=-1),
        near_weight=float(tail * weights[0, 0] * rates[0, 0]),
        far_weight=float(tail * weights[-1, 0]),
        marginal=np.stack([shares, (law.variance * factors) ** -0.5], axis=-1),
    )


def _variance_mixture(df: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Variance factors and their probabilities, which write a unit-variance t as normals."""
    if df is None:
        return np.ones(1), np.ones(1)
    low, high = special.chdtri(df, [1 - _MIXING_TAIL, _MIXING_TAIL])
    chi2 = np.geomspace(low, high, _MIXING_NODES)
    return (df - 2) / chi2, special.softmax(df / 2 * np.log(chi2) - chi2 / 2)


def mean_distance(points: Array, rule: Nodes) -> Array:
    """E‖x − X‖ for each row x of `points`.

    With Q = ‖x − X‖², E√Q = ∫ (1 − E exp(−tQ)) t^(−3/2) dt / (2√π). For a normal X the inner
    expectation has a closed form in x's squared lengths along and across (1, ..., 1).
    """
    centred = points - rule.mean
    common = centred.mean(axis=-1, keepdims=True)
    along = points.shape[-1] * common[..., 0] ** 2
    across = jnp.sum((centred - common) ** 2, axis=-1)
    mean_square = along + across + rule.trace

    def term(node: Array) -> Array:
        weight, log_norm, rate_along, rate_across = node
        return -weight * jnp.expm1(log_norm - rate_along * along - rate_across * across)

    tails = rule.near_weight * mean_square + rule.far_weight
    # Jensen's bound is sharp far out, which is where the rule overshoots.
    return jnp.minimum(tails + sum_batches(term, rule.laplace, along.size), jnp.sqrt(mean_square))


def mean_marginal_pit(points: Array, rule: Nodes) -> Array:
    """The average over variables of each one's marginal distribution function."""

    def term(node: Array) -> Array:
        share, precision = node
        return share * ndtr((points - rule.mean) * precision)

    return sum_batches(term, rule.marginal, points.size).mean(axis=-1)


FORMS = {NAMED["energy"]: mean_distance, NAMED["average_rank"]: mean_marginal_pit}
