"""Proper scoring rules, lower being better.

Each takes observations (..., d) first and returns one score (...) for each. Ensembles have shape
(..., J, d). All are pure JAX, for use under `jit`, `vmap`, `grad` and `scan`.
"""

from jaxcal.scores._rules import (
    dawid_sebastiani_score,
    energy_score,
    kernel_score,
    log_score,
    variogram_score,
)
from jaxcal.scores._terms import moment_scores, variogram_errors

__all__ = ["dawid_sebastiani_score", "energy_score", "kernel_score", "log_score", "variogram_score"]
