"""The default tests, which share one estimate of the dependence between periods."""

from typing import NamedTuple

import numpy as np

from jaxcal.stats._arrays import Array, over_series
from jaxcal.stats._dependence import Dependence
from jaxcal.stats._entropy import in_own_units, relative_rows
from jaxcal.stats._knueppel import KnueppelResult
from jaxcal.stats._mean import MeanResult
from jaxcal.stats._smooth import legendre_terms, smooth_rows


class Scored(NamedTuple):
    """Finite series (..., T) in float64."""

    lower: Array
    upper: Array
    difference: Array
    null_sd: Array
    null_skew: Array
    errors: tuple[Array, ...]


class Tested(NamedTuple):
    gbt: KnueppelResult
    entropy: MeanResult
    factor: Array  # the larger of the two by which dependence widened their variances
    of_errors: Array  # the part of it that the errors account for


def default_tests(scored: Scored, horizon: int | None, *, errors_only: bool = False) -> Tested:
    """With `errors_only`, what only the scores show is taken for drift and not for dependence."""

    def rows(*series: Array) -> tuple[Array, ...]:
        lower, upper, difference, sd, skew, *errors = series
        dependence = Dependence.of(np.stack(errors, axis=1), horizon, errors_only=errors_only)
        terms, relative = legendre_terms(lower, upper), in_own_units(difference, sd)
        standard = relative[0][:, None]
        own = dependence.of_series(np.concatenate([terms[:, :2], standard], axis=1))
        *gbt, gbt_factor = smooth_rows(lower, upper, terms, own[:, :2], dependence)
        widened = dependence.factor(standard, own[:, 2:])[:, 0]
        *entropy, entropy_factor = relative_rows(difference, sd, skew, relative, widened)
        factor = np.maximum(gbt_factor, entropy_factor)
        lags = [np.rint(x - 1).astype(int) for x in (gbt_factor, entropy_factor)]
        return *gbt, lags[0], lags[0], *entropy, lags[1], factor, dependence.even

    found = over_series(rows, *scored[:-1], *scored.errors)
    return Tested(KnueppelResult(*found[:5]), MeanResult(*found[5:10]), *found[10:])
