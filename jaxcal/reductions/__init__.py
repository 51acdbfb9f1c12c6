"""The functions g that reduce a forecast and a point to one number.

Users name a reduction or pass a function; nothing here is part of the public interface.
"""

from jaxcal.reductions._base import (
    LINEAR_REFERENCE,
    Comparison,
    Given,
    Reduction,
    reference_and_draws,
)
from jaxcal.reductions._catalogue import NAMES, resolve
from jaxcal.reductions._distance import ENERGY, KERNEL, pool_shares

__all__ = ["NAMES", "Comparison", "Reduction", "resolve"]
