"""The public scoring rules."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal import _formulas
from jaxcal._arrays import ArrayLike, as_floats, in_float64, is_traced, members_outgrow_float32
from jaxcal._door import Reception, admit_batch
from jaxcal._support import Remark, warn_caller
from jaxcal.distributions import Foreign, Weighted, unpack
from jaxcal.scores._inputs import checked_batch, checked_fairness, ensemble_of, variable_weights_of


def _check_positive(value: float, name: str) -> None:
    if np.ndim(value) or not (is_traced(value) or 0 < value < np.inf):
        raise ValueError(f"{name} is {value}. Give one positive number.")


def energy_score(
    obs: ArrayLike,
    members: ArrayLike,
    *,
    fair: float = False,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    variable_weights: ArrayLike | None = None,
) -> Array:
    """The energy score, E‖X − y‖ − E‖X − X′‖ / 2. For one variable this is the CRPS.

    Args:
        obs: Observations (..., d), or fields (T, *event).
        members: An ensemble (..., J, d), or (T, J, *event).
        fair: If True, the second mean runs over distinct members only, which makes the score
            unbiased for that of the distribution behind them. A number between 0 and 1 is the
            fair score's share in a mix with the plain one; 0.95 is called almost fair.
        weights: Of the members, (..., J) or (J,). They need not add to one.
        nan_policy: A NaN makes its period's score NaN, unless its member or variable has weight
            zero. With "omit", members with a NaN are left out.
        variable_weights: They multiply the squared differences, as a grid cell's area would.
            Their shape is that of one period, with 1 for an axis along which they do not vary.

    >>> print(energy_score([3, 0], [[0, 0], [3, 4]]))
    2.25
    """
    fair = checked_fairness(fair)
    batch = checked_batch(
        obs, members, nan_policy, weights, fair=fair, variable_weights=variable_weights
    )
    ensemble = ensemble_of(batch, nan_policy).on_device()
    return _formulas.energy(ensemble, variable_weights_of(batch, ensemble), fair=fair)


def crps(
    obs: ArrayLike,
    members: ArrayLike,
    *,
    fair: float = False,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
) -> Array:
    """Each variable's continuous ranked probability score, E|X − y| − E|X − X′| / 2.

    The result has the shape of `obs`, so that a loss can weight it by area. It is blind to the
    dependence between variables. The options are those of `energy_score`, but a NaN affects only
    its own variable.

    >>> print(crps([3, 0], [[0, 0], [3, 4]]))
    [0.75 1.  ]
    """
    fair = checked_fairness(fair)
    batch = checked_batch(obs, members, nan_policy, weights, fair=fair)
    ensemble = ensemble_of(batch, "propagate").on_device()
    scores = _formulas.crps(ensemble, fair=fair, omit=nan_policy == "omit")
    assert batch.event is not None
    return scores.reshape(*scores.shape[:-1], *batch.event.shape)


def kernel_score(
    obs: ArrayLike,
    members: ArrayLike,
    *,
    bandwidth: float = 1.0,
    fair: float = False,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    variable_weights: ArrayLike | None = None,
) -> Array:
    """The Gaussian kernel score, 1/2 + E k(X, X′) / 2 − E k(X, y).

    Here k(x, y) = exp(−‖x − y‖² / (2 bandwidth²)). The other options are those of `energy_score`.
    """
    _check_positive(bandwidth, "bandwidth")
    fair = checked_fairness(fair)
    batch = checked_batch(
        obs, members, nan_policy, weights, fair=fair, variable_weights=variable_weights
    )
    ensemble = ensemble_of(batch, nan_policy).on_device()
    width = jnp.asarray(bandwidth, ensemble.members.dtype)
    return _formulas.kernel(ensemble, width, variable_weights_of(batch, ensemble), fair=fair)


def variogram_score(
    obs: ArrayLike,
    members: ArrayLike,
    *,
    p: float = 0.5,
    nan_policy: str = "propagate",
    fair: float = False,
) -> Array:
    """The variogram score of order `p`, Σ_ij (|y_i − y_j|^p − E|X_i − X_j|^p)², over all i and j.

    `p` is a Python number, not a traced value. The plain score favours small ensembles that are too
    narrow. The fair one takes the sampling variance of their mean out of each square, and can be
    negative. `fair` and `nan_policy` are as in `energy_score`.
    """
    _check_positive(p, "p")
    fair = checked_fairness(fair)
    ensemble = ensemble_of(checked_batch(obs, members, nan_policy, fair=fair), nan_policy)

    def compute() -> Array:
        return _formulas.variogram(ensemble.on_device(centre=False), power=float(p), fair=fair)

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
    ensemble = ensemble_of(checked_batch(obs, members, nan_policy), nan_policy)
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
