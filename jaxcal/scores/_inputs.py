"""What the scores add to the front door: their rules for weights and missing members."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal._arrays import ArrayLike, Numbers, as_floats, is_traced, relative
from jaxcal._door import Reception, admit_batch, check_nan_policy
from jaxcal._formulas import Ensemble
from jaxcal.distributions import Weighted
from jaxcal.series import Batch

# A weight this many times the next has all the share that float32 can tell.
_LARGEST_LEAD = 2.0**40


def checked_fairness(fair: float) -> float:
    if is_traced(fair):
        raise ValueError("fair is traced. Pass a Python number, or make it a static argument.")
    share = np.asarray(fair or 0) if np.ndim(fair) == 0 else np.empty(0, object)
    if share.dtype.kind not in "biuf" or not 0 <= share <= 1:
        raise ValueError(
            f"fair is {fair!r}. Give True, False, or the fair score's share, from 0 to 1."
        )
    return float(share)


def checked_batch(
    obs: ArrayLike,
    members: ArrayLike,
    nan_policy: str,
    weights: ArrayLike | None = None,
    *,
    fair: float = 0,
    variable_weights: ArrayLike | None = None,
) -> Batch:
    check_nan_policy(nan_policy, "propagate", "omit")
    if weights is not None and isinstance(members, Weighted):
        raise ValueError("The members are Weighted, and weights= is given too. Leave one out.")
    forecast = members if weights is None else Weighted(members, weights)
    reception = Reception(
        variable_weights=variable_weights,
        name="members",
        fewest_weighted=2 if fair else 1,
        for_score=True,
    )
    batch = admit_batch(obs, forecast, reception)
    if batch.members is None:
        raise ValueError("members is a distribution. Pass its draws, or use log_score.")
    if fair and batch.members.shape[-2] < 2:
        raise ValueError("The fair score needs at least 2 members. For one, use fair=False.")
    return batch


def ensemble_of(batch: Batch, nan_policy: str) -> Ensemble:
    assert batch.members is not None
    weights, by_variable = batch.weights
    weights = None if weights is None else _within_reach(weights)
    if nan_policy == "omit":
        missing = batch.members != batch.members
        if by_variable is not None:
            missing &= (by_variable != 0).reshape(*[1] * (missing.ndim - 1), -1)
        given = np.float32(1) if weights is None else as_floats(weights)[0]
        weights = jnp.where(missing.any(axis=-1), 0, given)
    return Ensemble(batch.obs, batch.members, weights)


def variable_weights_of(batch: Batch, ensemble: Ensemble) -> Array | None:
    """In the type of the `ensemble`, which is on the device."""
    weights = batch.weights.variables
    return None if weights is None else jnp.asarray(weights.astype(ensemble.members.dtype))


def _within_reach(weights: Numbers) -> Numbers:
    """The largest weight, brought down so far that float32 still holds the others beside it."""
    if is_traced(weights):
        return weights
    second = np.sort(weights, axis=-1)[..., -2:][..., :1]
    return relative(np.minimum(weights, np.where(second > 0, _LARGEST_LEAD * second, np.inf)))
