"""The public scoring rules: their checks, and the map over periods."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal import kernels
from jaxcal._arrays import (
    ArrayLike,
    as_floats,
    centred_if_narrowed,
    is_traced,
    members_last_but_one,
    numeric,
)
from jaxcal.distributions import Foreign, check_fit, unpack
from jaxcal.scores import _terms


def _ensemble(obs: ArrayLike, members: ArrayLike, *, centre: bool = True) -> list[Array]:
    obs = numeric(obs, "obs")
    members = members_last_but_one(obs, numeric(members, "members"), -2, "members")
    return as_floats(*(centred_if_narrowed(obs, members) if centre else (obs, members)))


def _over_periods(score: Callable[..., Array], obs: Array, *others: Any) -> Array:
    batch = obs.shape[:-1]
    if not obs.size:
        return jnp.zeros(batch, obs.dtype)
    flat = jax.tree.map(lambda x: x.reshape(-1, *x.shape[len(batch) :]), (obs, *others))
    return kernels.map_batches(lambda x: score(*x), flat, math.prod(others[0].shape[-2:])).reshape(
        batch
    )


def _checked_weights(weights: ArrayLike | None, members: Array, fair: bool) -> Array | None:
    needed = 2 if fair else 1
    if members.shape[-2] < needed:
        raise ValueError("The fair score needs at least 2 members. For one, use fair=False.")
    if weights is None:
        return None
    weights = numeric(weights, "weights")
    if weights.shape not in (members.shape[:-1], members.shape[-2:-1]):
        raise ValueError(
            f"weights has shape {weights.shape}, but members has shape {members.shape}. "
            f"Give one weight for each member: shape {members.shape[:-1]}."
        )
    if not is_traced(weights):
        known = np.asarray(weights)
        if (known < 0).any() or ((known != 0).sum(axis=-1) < needed).any():
            raise ValueError(
                f"weights must not be negative, and at least {needed} must be positive in each "
                "period. If they are log weights, exponentiate them."
            )
    return jnp.broadcast_to(as_floats(weights)[0].astype(members.dtype), members.shape[:-1])


def _check_positive(value: Any, name: str) -> None:
    if np.ndim(value) or not (is_traced(value) or 0 < value < np.inf):
        raise ValueError(f"{name} is {value}. Give one positive number.")


@functools.partial(jax.jit, static_argnames="fair")
def _energy(obs: Array, members: Array, weights: Array | None, fair: bool) -> Array:
    def score(y: Array, x: Array, w: Array | None) -> Array:
        unit = kernels.unit_of(x, y)
        return unit * _terms.distance_score(y / unit, x / unit, w, fair, kernels.euclidean)

    return _over_periods(score, obs, members, weights)


def energy_score(
    obs: ArrayLike, members: ArrayLike, *, fair: bool = False, weights: ArrayLike | None = None
) -> Array:
    """The energy score, E‖X − y‖ − E‖X − X′‖ / 2. For one variable this is the CRPS.

    With `fair`, the second mean runs over distinct members only, which makes the score unbiased
    for that of the distribution behind them. `weights`, (..., J) or (J,), need not add to one.

    >>> print(energy_score([3, 0], [[0, 0], [3, 4]]))
    2.25
    """
    obs, members = _ensemble(obs, members)
    return _energy(obs, members, _checked_weights(weights, members, fair), fair)


@functools.partial(jax.jit, static_argnames="fair")
def _kernel(obs: Array, members: Array, weights: Array | None, bandwidth: Any, fair: bool) -> Array:
    def score(y: Array, x: Array, w: Array | None) -> Array:
        # Dividing rounds, so the offset goes first.
        y, x = (y - x[0]) / bandwidth, (x - x[:1]) / bandwidth
        return _terms.distance_score(y, x, w, fair, kernels.gaussian)

    return _over_periods(score, obs, members, weights)


def kernel_score(
    obs: ArrayLike,
    members: ArrayLike,
    *,
    bandwidth: float = 1.0,
    fair: bool = False,
    weights: ArrayLike | None = None,
) -> Array:
    """The Gaussian kernel score, 1/2 + E k(X, X′) / 2 − E k(X, y).

    Here k(x, y) = exp(−‖x − y‖² / (2 bandwidth²)). `fair` and `weights` are as in `energy_score`.
    """
    _check_positive(bandwidth, "bandwidth")
    obs, members = _ensemble(obs, members)
    weights = _checked_weights(weights, members, fair)
    return _kernel(obs, members, weights, jnp.asarray(bandwidth, members.dtype), fair)


@functools.partial(jax.jit, static_argnames="power")
def _variogram(obs: Array, members: Array, power: float) -> Array:
    return _over_periods(lambda y, x: _terms.variogram_errors(y[None], x, power)[0], obs, members)


def variogram_score(obs: ArrayLike, members: ArrayLike, *, p: float = 0.5) -> Array:
    """The variogram score of order `p`, Σ_ij (|y_i − y_j|^p − E|X_i − X_j|^p)², over all i and j.

    `p` is a Python number, not a traced value.
    """
    _check_positive(p, "p")
    obs, members = _ensemble(obs, members, centre=False)
    return _variogram(obs, members, float(p))


@jax.jit
def _dawid_sebastiani(obs: Array, members: Array) -> Array:
    return _over_periods(lambda y, x: _terms.moment_scores(y[None], x)[0], obs, members)


def dawid_sebastiani_score(obs: ArrayLike, members: ArrayLike) -> Array:
    """The Dawid-Sebastiani score, log det S + (y − m)ᵀ S⁻¹ (y − m).

    m and S are the members' mean and covariance, with divisor J − 1. S must be invertible.
    """
    obs, members = _ensemble(obs, members)
    count, variables = members.shape[-2:]
    if count <= variables:
        raise ValueError(
            f"The Dawid-Sebastiani score of {variables} variables needs at least {variables + 1} "
            f"members, but there are {count}. Use more members, or the energy score."
        )
    return _dawid_sebastiani(obs, members)


def log_score(obs: ArrayLike, forecast: Any) -> Array:
    """The log score, −log f(y), of a forecast with a density; infinite outside its support.

    >>> from jaxcal.distributions import Normal
    >>> print(f"{log_score([0.0], Normal([0.0], [[1.0]])):.4f}")
    0.9189
    """
    _, density = unpack(forecast)
    if density is None:
        raise ValueError(
            "The log score needs a density, which an ensemble lacks. Pass a distribution from "
            "jaxcal.distributions, NumPyro or distrax, or use the energy score."
        )
    obs = jnp.atleast_1d(as_floats(numeric(obs, "obs"))[0])
    check_fit(density, obs.shape)
    if isinstance(density, Foreign):
        return -density.log_probs(obs[..., None, :])[..., 0]
    return -density.log_prob(obs)
