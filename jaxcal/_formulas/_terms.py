"""The scores' formulas for one period, shared with the reductions."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal import kernels
from jaxcal.kernels import Profile, factorise, transform


def _shares(weights: Array) -> tuple[Array, Array]:
    """Each weight's share, and that of all the others, which 1 − share would round away."""
    weights = jnp.where(weights < 0, jnp.nan, weights / lax.stop_gradient(weights.max()))
    is_top = jnp.arange(len(weights)) == weights.argmax()
    total = jnp.sum(weights)
    others = jnp.where(is_top, jnp.sum(jnp.where(is_top, 0, weights)), total - weights)
    return weights / total, others / total


def distance_score(
    obs: Array,
    members: Array,
    weights: Array | None,
    fair: float,
    profile: Profile,
    unit: Array | float = 1.0,
) -> Array:
    """E ρ(X, y) − E ρ(X, X′) / 2 for the distance ρ that `profile` defines, in this `unit`.

    The second mean is over distinct members to the degree `fair`, and over all pairs for the rest.
    """
    shares, others = (None, None) if weights is None else _shares(weights)
    members, within = kernels.within_sums(members, shares, profile=profile, unit=unit)
    to_obs = kernels.distances_to(obs, members, profile, unit)
    if shares is None or others is None:
        return jnp.mean(to_obs) - within.total * pair_weight(len(members), fair) / 2
    weight = fair / jnp.sum(shares * others) + (1 - fair) if fair else 1
    return jnp.sum(shares * to_obs) - within.total * weight / 2


def pair_weight(count: int, fair: float) -> float:
    """Of each ordered pair, in the mean distance between equally likely members."""
    return (fair / (count - 1) + (1 - fair) / count) / count if fair else 1 / count**2


def variogram_errors(
    points: Array,
    reference: Array,
    power: float,
    weights: Array | None = None,
    variable_weights: Array | None = None,
    fair: float = 0,
) -> Array:
    """Σ_ij (|x_i − x_j|^p − E |X_i − X_j|^p)² for each x of `points`, with X from `reference`.

    The mean's sampling variance adds to each square, and the part `fair` of it is taken out.
    """
    noise: Array | float = 0
    if fair and weights is None:
        noise = fair / (len(reference) - 1)
    elif fair and weights is not None:
        shares, others = _shares(weights)
        noise = fair * jnp.sum(shares**2) / jnp.sum(shares * others)

    def variogram(x: Array, variable: Array) -> Array:
        gaps = jnp.abs(x - lax.dynamic_slice_in_dim(x, variable, 1, axis=0))
        return kernels.guarded(gaps, jnp.sqrt if power == 0.5 else lambda gap: gap**power)

    @jax.checkpoint
    def errors(targets: Array, others: Array, variable: Array) -> Array:
        each = variogram(others, variable)
        mean = jnp.average(each, 1, weights, keepdims=True)
        squares = jnp.square(variogram(targets, variable) - mean)
        if fair:
            squares -= noise * jnp.average(jnp.square(each - mean), 1, weights, keepdims=True)
        if variable_weights is not None:
            squares *= variable_weights[variable] * variable_weights[:, None]
        return jnp.sum(squares, axis=0)

    targets, others = points.T, reference.T
    variables = jnp.arange(len(targets))
    return kernels.sum_batches(
        lambda k: errors(targets, others, k), variables, points.size + reference.size
    )


def moment_scores(
    points: Array, reference: Array, ridge: float = 0.0, present: Array | None = None
) -> Array:
    """log det S + (x − m)ᵀ S⁻¹ (x − m) at `points`, with the mean and covariance of `reference`.

    `ridge` is added to the diagonal of the correlation matrix; with it, S may be singular.
    `present` marks the points of `reference` that count with 1, and the others with 0.
    """
    # Starting from a member makes a constant variable's errors exactly zero.
    points, reference = points - reference[:1], reference - reference[:1]
    mean = jnp.average(reference, 0, present, keepdims=True)
    errors = reference - mean if present is None else (reference - mean) * present[:, None]
    count = len(reference) if present is None else present.sum()
    extent = lax.stop_gradient(jnp.max(jnp.abs(errors), axis=0))
    extent = jnp.where(extent == 0, 1, extent)
    errors /= extent[None]
    cov = jnp.matmul(errors.T, errors, precision=lax.Precision.HIGHEST) / (count - 1)
    if ridge:
        variances = jnp.diagonal(cov)
        cov += jnp.diag(jnp.where(variances == 0, 1, ridge * variances))
    factors = factorise(cov)
    whitened = transform(factors.whitener, (points - mean) / extent[None])
    log_determinant = 2 * (factors.half_log_determinant + jnp.sum(jnp.log(extent)))
    return log_determinant + jnp.sum(jnp.square(whitened), axis=1)
