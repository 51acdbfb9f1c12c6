"""Weights of members, variables or components, which lie along the last axis."""

from typing import TypeVar

import jax
import numpy as np

from jaxcal._arrays._numeric import ArrayLike, Numbers, is_traced, numeric

Weights = TypeVar("Weights", jax.Array, np.ndarray)


def checked_weights(
    weights: ArrayLike, name: str, *, fewest: int = 1, may_be_missing: bool = False
) -> Numbers:
    """Weights as float64, with at least the `fewest` positive. Traced ones cannot be checked."""
    weights = numeric(weights, name)
    if is_traced(weights):
        return weights
    known = np.asarray(weights, np.float64)
    wrong = (known < 0).any(axis=-1) | ((known != 0).sum(axis=-1) < fewest)
    if not may_be_missing:
        wrong |= ~np.isfinite(known).all(axis=-1)
    if wrong.any():
        where = f" That fails at index {np.argwhere(wrong)[0].tolist()}." if wrong.ndim else ""
        raise ValueError(
            f"{name} must be finite and not negative, and at least {fewest} must be positive."
            f"{where} Give weights, not their logs: np.exp(w - w.max(axis=-1, keepdims=True))."
        )
    return known


def relative(weights: Numbers) -> Numbers:
    """With the largest at 1. Do this before any cast to float32, which turns 1e-50 into 0."""
    with np.errstate(invalid="ignore"):
        return weights / weights.max(axis=-1, keepdims=True)


def effective_size(weights: Weights) -> Weights:
    """The number of equal weights that these are worth (Kish); 0 if all are zero."""
    squares = (weights**2).sum(axis=-1)
    return weights.sum(axis=-1) ** 2 / (squares + (squares == 0).astype(squares.dtype))
