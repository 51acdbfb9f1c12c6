"""One sweep of the Gibbs sampler, for a batch of samples on the last axis."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal.studies._macro._algebra import dot, inverse_wishart_root
from jaxcal.studies._macro._priors import WalkPrior, Walks
from jaxcal.studies._macro._shear import shear
from jaxcal.studies._macro._smoother import Observations, draw_path

# Kim, Shephard and Chib's (1998) normal mixture for the log of a squared standard normal.
_WEIGHTS = np.array([0.00730, 0.10556, 0.00002, 0.04395, 0.34001, 0.24566, 0.25750])
_MEANS = np.array([-10.12999, -3.97281, -8.56686, 2.77786, 0.61942, 1.79518, -1.08819]) - 1.2704
_VARIANCES = np.array([5.79596, 2.61369, 5.17950, 0.16735, 0.64009, 0.34023, 1.26261])
# Keeps the log of a squared residual finite. Primiceri's value, for data in percent.
_OFFSET = 0.001


class Samples(NamedTuple):
    """Samples of different lengths, padded in front with zeros so that they end together."""

    responses: Array  # (T, d, batch)
    regressors: Array  # (T, 1 + d, batch): a one, and the lagged responses


class Walk(NamedTuple):
    """The current draw of one random walk."""

    path: Array  # (T, k, batch)
    drift_root: Array  # (k, k, batch), of the covariance of a step


def initial_state(priors: Walks[WalkPrior], periods: int) -> Walks[Walk]:
    """Flat paths at the priors' centres."""
    return Walks(
        *(
            Walk(
                np.repeat(prior.mean[None], periods, axis=0),  # type: ignore[arg-type]
                np.sqrt(np.eye(len(prior.df))[..., None] * np.abs(prior.scale) / prior.df),
            )
            for prior in priors
        )
    )


def loading_matrix(loadings: Array, variables: int) -> Array:
    """The unit lower triangular A, (..., d, d, batch), from its free entries (..., k, batch)."""
    below = np.tri(variables, k=-1, dtype=bool)
    place = np.maximum(below.cumsum().reshape(below.shape) - 1, 0)
    return jnp.where(below[..., None], loadings[..., place, :], jnp.eye(variables)[..., None])


def sweep(key: Array, state: Walks[Walk], data: Samples, priors: Walks[WalkPrior]) -> Walks[Walk]:
    """Draw every unknown once.

    The mixture's indicators are drawn after the coefficients and loadings, and directly before
    the variances that condition on them: Del Negro and Primiceri's (2015) correction.
    """
    y, x = data
    periods, variables, batch = y.shape
    present = x[:, 0]
    moves = present.at[-1].set(0)
    keys = jax.random.split(key, 5)

    def update(key: Array, walk: Walk, prior: WalkPrior, seen: Observations, blocks: Array) -> Walk:
        path_key, drift_key = jax.random.split(key)
        path, scatter = draw_path(path_key, seen, prior.mean, prior.root, walk.drift_root, moves)
        scale, df = prior.scale + scatter, prior.df + moves.sum(axis=0)
        return Walk(path, inverse_wishart_root(drift_key, scale, df, blocks[:, None] == blocks))

    # Multiplied by A, the equations have independent errors.
    a = loading_matrix(state.loadings.path, variables)
    variances = jnp.exp(state.log_variances.path)
    design = (a[:, :, :, None] * x[:, None, None]).reshape(periods, variables, -1, batch)
    seen = Observations(dot(a, y[:, None]), design, variances)
    one_block = jnp.zeros(design.shape[2])
    coefficients = update(keys[0], state.coefficients, priors.coefficients, seen, one_block)

    residuals = y - dot(coefficients.path.reshape(periods, variables, -1, batch), x[:, None])
    rows, columns = np.tril_indices(variables, -1)
    in_row = np.arange(1, variables)[:, None, None] == rows[:, None]
    design = jnp.where(in_row, -residuals[:, None, columns], 0)
    seen = Observations(residuals[:, 1:], design, variances[:, 1:])
    loadings = update(keys[1], state.loadings, priors.loadings, seen, jnp.asarray(rows))

    shocks = dot(loading_matrix(loadings.path, variables), residuals[:, None])
    log_squares = jnp.log(shocks**2 + _OFFSET)
    means, noise_variances = _draw_components(keys[2], log_squares - state.log_variances.path)
    design = jnp.eye(variables)[None, :, :, None] * present[:, None, None]
    seen = Observations(log_squares - means, design, noise_variances)
    one_block = jnp.zeros(variables)
    log_variances = update(keys[3], state.log_variances, priors.log_variances, seen, one_block)
    weights = present[:, None] / noise_variances
    log_variances = Walk(
        *shear(keys[4], *log_variances, priors.log_variances, seen.values, weights)
    )
    return Walks(coefficients, loadings, log_variances)


def _draw_components(key: Array, errors: Array) -> tuple[Array, Array]:
    """The mean and variance of a mixture component for each error, drawn from its posterior."""
    densities = [
        weight / np.sqrt(variance) * jnp.exp(-((errors - mean) ** 2) / (2 * variance))
        for weight, mean, variance in zip(_WEIGHTS, _MEANS, _VARIANCES, strict=True)
    ]
    remaining = jax.random.uniform(key, errors.shape) * sum(densities)
    means, variances = jnp.full_like(errors, _MEANS[0]), jnp.full_like(errors, _VARIANCES[0])
    for passed, mean, variance in zip(densities, _MEANS[1:], _VARIANCES[1:], strict=False):
        remaining -= passed
        means = jnp.where(remaining > 0, mean, means)
        variances = jnp.where(remaining > 0, variance, variances)
    return means, variances
