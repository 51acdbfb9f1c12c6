"""What the scores add to the front door: their rules for weights and missing members."""

import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import ArrayLike, Numbers, as_floats, is_traced, relative
from jaxcal._door import Reception, admit_batch, check_nan_policy
from jaxcal._formulas import Ensemble
from jaxcal.distributions import Weighted

# A weight this many times the next has all the share that float32 can tell.
_LARGEST_LEAD = 2.0**40


def checked_ensemble(
    obs: ArrayLike,
    members: ArrayLike,
    nan_policy: str,
    weights: ArrayLike | None = None,
    *,
    fair: bool = False,
) -> Ensemble:
    check_nan_policy(nan_policy, "propagate", "omit")
    if weights is not None and isinstance(members, Weighted):
        raise ValueError("The members are Weighted, and weights= is given too. Leave one out.")
    forecast = members if weights is None else Weighted(members, weights)
    reception = Reception(name="members", fewest_weighted=2 if fair else 1, for_score=True)
    batch = admit_batch(obs, forecast, reception)
    if batch.members is None:
        raise ValueError("members is a distribution. Pass its draws, or use log_score.")
    if fair and batch.members.shape[-2] < 2:
        raise ValueError("The fair score needs at least 2 members. For one, use fair=False.")
    weights = None if batch.weights.members is None else _within_reach(batch.weights.members)
    if nan_policy == "omit":
        missing = (batch.members != batch.members).any(axis=-1)
        weights = jnp.where(missing, 0, np.float32(1) if weights is None else as_floats(weights)[0])
    return Ensemble(batch.obs, batch.members, weights)


def _within_reach(weights: Numbers) -> Numbers:
    """The largest weight, brought down so far that float32 still holds the others beside it."""
    if is_traced(weights):
        return weights
    second = np.sort(weights, axis=-1)[..., -2:][..., :1]
    return relative(np.minimum(weights, np.where(second > 0, _LARGEST_LEAD * second, np.inf)))
