"""Proper scoring rules, lower being better.

Each takes observations (..., d) first and returns one score (...) for each; only `crps` keeps the
variables apart. Ensembles have shape (..., J, d). Fields (T, *event) with members (T, J, *event)
get one score for each period. All are pure JAX, for use under `jit`, `vmap`, `grad` and `scan`.
"""

from jaxcal.scores._rules import (
    crps,
    dawid_sebastiani_score,
    energy_score,
    kernel_score,
    log_score,
    variogram_score,
)

__all__ = [
    "crps",
    "dawid_sebastiani_score",
    "energy_score",
    "kernel_score",
    "log_score",
    "variogram_score",
]
