"""The functions g that reduce a forecast and a point to one number, and their estimators.

Users name a reduction or pass a function or a `Reduction`.
"""

from jaxcal.reductions._base import Comparison, Given, Reduction
from jaxcal.reductions._catalogue import NAMED, NAMES, Choice, recorded, resolve
from jaxcal.reductions._estimators import (
    ESTIMATORS,
    EXACT,
    LINEAR,
    POOLED,
    RECORDED_ESTIMATORS,
    UNKNOWN,
    Counts,
    Estimator,
    Points,
)
from jaxcal.reductions._pool import pool_shares, standardized

__all__ = ["NAMES", "Comparison", "Reduction", "resolve"]
