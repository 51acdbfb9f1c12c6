"""The scoring rules on arrays, in pure JAX. `jaxcal.scores` is their front."""

from jaxcal._formulas._ensemble import Ensemble
from jaxcal._formulas._scores import crps, dawid_sebastiani, energy, kernel, variogram
from jaxcal._formulas._terms import moment_scores, variogram_errors
