"""The public scoring rules."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal import _formulas
from jaxcal._arrays import ArrayLike, as_floats, in_float64, is_traced, members_outgrow_float32
from jaxcal._door import Reception, admit_batch
from jaxcal._support import Remark, warn_caller
from jaxcal.distributions import Foreign, Weighted, unpack
from jaxcal.scores._inputs import checked_ensemble


def _check_positive(value: float, name: str) -> None:
    if np.ndim(value) or not (is_traced(value) or 0 < value < np.inf):
        raise ValueError(f"{name} is {value}. Give one positive number.")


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
    return _formulas.energy(ensemble.on_device(), fair=bool(fair))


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
    return _formulas.kernel(
        ensemble, jnp.asarray(bandwidth, ensemble.members.dtype), fair=bool(fair)
    )


def variogram_score(
    obs: ArrayLike, members: ArrayLike, *, p: float = 0.5, nan_policy: str = "propagate"
) -> Array:
    """The variogram score of order `p`, Σ_ij (|y_i − y_j|^p − E|X_i − X_j|^p)², over all i and j.

    `p` is a Python number, not a traced value. `nan_policy` is as in `energy_score`.
    """
    _check_positive(p, "p")
    ensemble = checked_ensemble(obs, members, nan_policy)

    def compute() -> Array:
        return _formulas.variogram(ensemble.on_device(centre=False), power=float(p))

    blurred = not is_traced(ensemble) and members_outgrow_float32(ensemble.members)
    return in_float64(compute) if blurred else compute()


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
    scores = _formulas.dawid_sebastiani(ensemble.on_device())
    if not is_traced(scores) and (undefined := np.isnan(scores)).any():
        undefined &= np.isfinite(ensemble.obs).all(-1) & np.isfinite(ensemble.members).all((-1, -2))
        message = (
            f"The members' covariance is singular in {undefined.sum()} of {undefined.size} "
            "periods, whose scores are NaN. Leave out any variable that is constant or follows "
            "from the others, as a total does from its parts. Or use the energy score."
        )
        warn_caller([Remark(message, "singular")] if undefined.any() else [])
    return scores


def log_score(obs: ArrayLike, forecast: object) -> Array:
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
    obs = admit_batch(obs, density, Reception(for_score=True)).obs
    if isinstance(density, Foreign):
        return -density.log_probs(as_floats(obs)[0][..., None, :])[..., 0]
    return -density.log_prob(obs)
