"""The public scoring rules."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal import kernels
from jaxcal._arrays import (
    ArrayLike,
    as_floats,
    in_float64,
    is_traced,
    members_outgrow_float32,
    numeric,
)
from jaxcal._support import warn_caller
from jaxcal.distributions import Foreign, Weighted, check_fit, check_labels, unpack
from jaxcal.scores import _terms
from jaxcal.scores._inputs import Ensemble, checked_ensemble, over_periods


def _check_positive(value: Any, name: str) -> None:
    if np.ndim(value) or not (is_traced(value) or 0 < value < np.inf):
        raise ValueError(f"{name} is {value}. Give one positive number.")


@kernels.jit
def _energy(ensemble: Ensemble, fair: bool) -> Array:
    def score(y: Array, x: Array, w: Array | None) -> Array:
        unit = kernels.unit_of(x, y)
        return unit * _terms.distance_score(y, x, w, fair, kernels.euclidean, unit)

    return over_periods(score, ensemble, has_unit=True)


def energy_score(
    obs: ArrayLike,
    members: ArrayLike,
    *,
    fair: bool = False,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
) -> Array:
    """The energy score, E‖X − y‖ − E‖X − X′‖ / 2. For one variable this is the CRPS.

    With `fair`, the second mean runs over distinct members only, which makes the score unbiased
    for that of the distribution behind them. `weights`, (..., J) or (J,), need not add to one.
    A NaN makes its period's score NaN, unless its member has weight zero or `nan_policy` is
    "omit", which leaves such members out.

    >>> print(energy_score([3, 0], [[0, 0], [3, 4]]))
    2.25
    """
    ensemble = checked_ensemble(obs, members, nan_policy, weights, fair=fair)
    return _energy(ensemble.on_device(), fair=bool(fair))


@kernels.jit
def _kernel(ensemble: Ensemble, bandwidth: Any, fair: bool) -> Array:
    def score(y: Array, x: Array, w: Array | None, bandwidth: Array) -> Array:
        # Dividing rounds, so the offset goes first.
        origin = x[0 if w is None else w.argmax()]
        y, x = (y - origin) / bandwidth, (x - origin[None]) / bandwidth
        return _terms.distance_score(y, x, w, fair, kernels.gaussian)

    return over_periods(score, ensemble, bandwidth)


def kernel_score(
    obs: ArrayLike,
    members: ArrayLike,
    *,
    bandwidth: float = 1.0,
    fair: bool = False,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
) -> Array:
    """The Gaussian kernel score, 1/2 + E k(X, X′) / 2 − E k(X, y).

    Here k(x, y) = exp(−‖x − y‖² / (2 bandwidth²)). The other options are those of `energy_score`.
    """
    _check_positive(bandwidth, "bandwidth")
    ensemble = checked_ensemble(obs, members, nan_policy, weights, fair=fair).on_device()
    return _kernel(ensemble, jnp.asarray(bandwidth, ensemble.members.dtype), fair=bool(fair))


@kernels.jit
def _variogram(ensemble: Ensemble, power: float) -> Array:
    return over_periods(lambda y, x, w: _terms.variogram_errors(y[None], x, power, w)[0], ensemble)


def variogram_score(
    obs: ArrayLike, members: ArrayLike, *, p: float = 0.5, nan_policy: str = "propagate"
) -> Array:
    """The variogram score of order `p`, Σ_ij (|y_i − y_j|^p − E|X_i − X_j|^p)², over all i and j.

    `p` is a Python number, not a traced value. `nan_policy` is as in `energy_score`.
    """
    _check_positive(p, "p")
    ensemble = checked_ensemble(obs, members, nan_policy)

    def compute() -> Array:
        return _variogram(ensemble.on_device(centre=False), power=float(p))

    blurred = not is_traced(ensemble) and members_outgrow_float32(ensemble.members)
    return in_float64(compute) if blurred else compute()


@kernels.jit
def _dawid_sebastiani(ensemble: Ensemble) -> Array:
    return over_periods(lambda y, x, w: _terms.moment_scores(y[None], x, present=w)[0], ensemble)


def dawid_sebastiani_score(
    obs: ArrayLike, members: ArrayLike, *, nan_policy: str = "propagate"
) -> Array:
    """The Dawid-Sebastiani score, log det S + (y − m)ᵀ S⁻¹ (y − m).

    m and S are the members' mean and covariance, with divisor J − 1. Where S is singular, as for
    a total and its parts, the score is NaN. `nan_policy` is as in `energy_score`.
    """
    if isinstance(members, Weighted):
        raise ValueError("The Dawid-Sebastiani score takes no weights. Use the energy score.")
    ensemble = checked_ensemble(obs, members, nan_policy)
    count, variables = ensemble.members.shape[-2:]
    if count <= variables:
        raise ValueError(
            f"The Dawid-Sebastiani score of {variables} variables needs at least {variables + 1} "
            f"members, but there are {count}. Use more members, or the energy score."
        )
    scores = _dawid_sebastiani(ensemble.on_device())
    if not is_traced(scores) and (undefined := np.isnan(scores)).any():
        undefined &= np.isfinite(ensemble.obs).all(-1) & np.isfinite(ensemble.members).all((-1, -2))
        message = (
            f"The members' covariance is singular in {undefined.sum()} of {undefined.size} "
            "periods, whose scores are NaN. Leave out any variable that is constant or follows "
            "from the others, as a total does from its parts. Or use the energy score."
        )
        warn_caller([message] if undefined.any() else [])
    return scores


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
    check_labels(obs, density)
    obs = numeric(obs, "obs")
    obs = obs if obs.ndim else obs[None]
    check_fit(density, obs.shape)
    if isinstance(density, Foreign):
        return -density.log_probs(as_floats(obs)[0][..., None, :])[..., 0]
    return -density.log_prob(obs)
