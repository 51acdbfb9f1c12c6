"""Members that are not equally likely."""

from typing import Any, NamedTuple

import numpy as np

from jaxcal._arrays import ArrayLike, is_traced, numeric


class Weighted(NamedTuple):
    """`members` (T, J, d) with `weights` (T, J) or (J,), as from a particle filter.

    The weights need not add to one. With `member_axis=0` they are (J, T), as the members are.
    """

    members: ArrayLike
    weights: ArrayLike


def member_weights(forecast: Any, shape: tuple[int, ...], member_axis: int) -> Any:
    """The weights of a forecast for `shape` (..., J) members, with the largest at 1; or None."""
    if not isinstance(forecast, Weighted):
        return None
    weights = numeric(forecast.weights, "weights")
    if member_axis == 0 and weights.ndim == len(shape):
        weights = weights.transpose(*range(1, weights.ndim), 0)
    if weights.shape not in (shape, shape[-1:]):
        raise ValueError(
            f"weights has shape {np.shape(forecast.weights)}, but there are {shape[-1]} members "
            f"in periods of shape {shape[:-1]}. Give one weight for each member."
        )
    if not is_traced(weights):
        # Scaled in float64, as a cast to float32 would turn 1e-50 into 0.
        weights = np.asarray(weights, np.float64)
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max(-1).all()):
            raise ValueError(
                "weights must be finite and not negative, with a positive one in each period. "
                "If they are log weights, pass np.exp(w - w.max(axis=-1, keepdims=True))."
            )
    return weights / weights.max(axis=-1, keepdims=True)
