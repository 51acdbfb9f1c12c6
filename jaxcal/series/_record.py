"""The series that users hold, and what travels with them."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcal.reductions import NAMES
from jaxcal.series._method import ESTIMATORS, Method

_REDUCTIONS, _ESTIMATORS = ("custom", *NAMES), (*ESTIMATORS, "exact")
_CODES = (len(_REDUCTIONS), len(_ESTIMATORS), 2, 2)
_FIRST_CODE = 2  # no PIT is as large


class Background(NamedTuple):
    """What the tests need beyond the series, as one number for each period.

    So it passes through `scan`, `vmap` and `jax.tree.map` as the series do.
    """

    null_sd: Any  # of `difference`, if the forecast is calibrated
    null_skew: Any
    members: Any
    effective: Any  # the number of equally likely members that these are worth
    variables: Any
    method: Any  # from `method_code`


class _Fields(NamedTuple):
    pit: Any
    pit_lower: Any
    pit_upper: Any
    realized: Any
    expected: Any
    difference: Any


class CalibrationSeries(_Fields):
    """What the tests examine, one value for each period: a named tuple of six arrays.

    `pit` is the share of the forecast at which the reduction is below its value at the
    observation. Under the pooled and linear estimators it is known only to lie between `pit_lower`
    and `pit_upper`, and is their midpoint. `difference` is `realized` less `expected`.

    As a pytree it has further leaves for `series_test`, which `jax.tree.map` keeps.
    """

    _background: Background | None = None

    def _with(self, background: Background | None) -> "CalibrationSeries":
        self._background = background
        return self


def _flatten(series: CalibrationSeries) -> tuple[list[Any], None]:
    # One built by hand has the same structure, so that it can start a `scan` or a sum.
    background = series._background or [series.pit] * len(Background._fields)
    keys = map(jax.tree_util.GetAttrKey, (*series._fields, *Background._fields))
    return list(zip(keys, (*series, *background), strict=True)), None


def _unflatten(_: None, leaves: Any) -> CalibrationSeries:
    leaves, count = list(leaves), len(_Fields._fields)
    return CalibrationSeries(*leaves[:count])._with(Background(*leaves[count:]))


jax.tree_util.register_pytree_with_keys(CalibrationSeries, _flatten, _unflatten)


def method_code(method: Method) -> int:
    name = method.reduction.name
    reduction = _REDUCTIONS.index(name) if name in NAMES else 0
    parts = reduction, _ESTIMATORS.index(method.estimator), method.standardize
    digits = np.array([*parts, method.weighs_variables], int)
    return _FIRST_CODE + int(np.ravel_multi_index(tuple(digits), _CODES))


def decode_method(code: float) -> tuple[str, str, bool, bool] | None:
    """Reduction, estimator, standardising and variable weights; None if `code` is none."""
    if not (_FIRST_CODE <= code < _FIRST_CODE + np.prod(_CODES)) or code % 1:
        return None
    reduction, estimator, standardize, weighs = np.unravel_index(int(code) - _FIRST_CODE, _CODES)
    return _REDUCTIONS[reduction], _ESTIMATORS[estimator], bool(standardize), bool(weighs)
