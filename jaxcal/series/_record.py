"""The series that users hold, and what travels with them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Numbers
from jaxcal.reductions import NAMED, RECORDED_ESTIMATORS, Reduction, recorded
from jaxcal.series._errors import ERRORS
from jaxcal.series._method import Method
from jaxcal.series._period import Period

# A series names its reduction by its place here. No PIT is 2 or more, so none passes for a place.
_USERS = tuple(recorded("custom", builtin=False, surprise=sign) for sign in (-1, 0, 1))
_REDUCTIONS: tuple[Reduction | None, ...] = (None, None, *_USERS, *NAMED.values())
_ESTIMATORS = tuple(RECORDED_ESTIMATORS.values())


class Background(NamedTuple):
    """What the tests need beyond the series, as one number for each period.

    As leaves, these pass through `scan`, `vmap` and `jax.tree.map` as the series do. As static
    data they would keep a series that was built by hand from starting a `scan`.
    """

    null_sd: Any  # of `difference`, if the forecast is calibrated
    null_skew: Any
    seal: Any  # the size of `difference`, which arithmetic on whole series does not preserve
    members: Any
    effective: Any  # the number of equally likely members that these are worth
    variables: Any
    reduction: Any
    estimator: Any
    standardize: Any
    weighs_variables: Any
    errors: tuple[Any, ...]  # signed, to judge the dependence between periods by


MEASURED = ("null_sd", "null_skew", "members", "effective", "variables")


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

    As a pytree it has further leaves for `series_test`. `jax.tree.map` keeps them, and so does
    `_replace`, unless it replaces `difference`, which they describe.
    """

    _background: Background | None = None

    def _with(self, background: Background | None) -> Self:
        self._background = background
        return self

    def _replace(self, /, **changes: Any) -> Self:
        series = super()._replace(**changes)
        return series._with(self._background if series.difference is self.difference else None)

    __replace__ = _replace


def _flatten(series: CalibrationSeries) -> tuple[list[tuple[object, Any]], None]:
    # One built by hand has the same structure, so that it can start a `scan` or a sum.
    scalars = [series.pit] * (len(Background._fields) - 1)
    background = series._background or [*scalars, (series.pit,) * ERRORS]
    keys = map(jax.tree_util.GetAttrKey, (*series._fields, *Background._fields))
    return list(zip(keys, (*series, *background), strict=True)), None


def _unflatten(_: None, leaves: Iterable[Any]) -> CalibrationSeries:
    leaves, count = list(leaves), len(_Fields._fields)
    return CalibrationSeries(*leaves[:count])._with(Background(*leaves[count:]))


jax.tree_util.register_pytree_with_keys(CalibrationSeries, _flatten, _unflatten)


def series_of(
    values: Period, method: Method, members: Numbers | int, effective: Numbers | int, variables: int
) -> CalibrationSeries:
    """The series for these periods, on the host if they are."""
    pit, difference = (values.lower + values.upper) / 2, values.realized - values.expected
    series = CalibrationSeries(
        pit, values.lower, values.upper, values.realized, values.expected, difference
    )
    return with_background(
        series,
        method,
        values.errors,
        null_sd=values.null_sd,
        null_skew=values.null_skew,
        members=members,
        effective=effective,
        variables=variables,
    )


def with_background(
    series: CalibrationSeries, method: Method, errors: Sequence[Numbers], **measured: Numbers | int
) -> CalibrationSeries:
    """`measured` has each of `MEASURED`, for each period or for all."""
    on_host = isinstance(series.pit, np.ndarray)
    zeros = np.zeros_like(series.pit) if on_host else jnp.zeros_like(series.pit)
    reduction = method.reduction
    known = NAMED[reduction.name] if reduction.builtin else _USERS[np.sign(reduction.surprise) + 1]
    values = measured | {
        "seal": abs(series.difference if on_host else jax.lax.stop_gradient(series.difference)),
        "reduction": _REDUCTIONS.index(known),
        "estimator": _ESTIMATORS.index(method.estimator),
        "standardize": int(method.standardize),
        "weighs_variables": int(method.weighs_variables),
    }
    leaves = {name: zeros + x for name, x in values.items()}
    return series._with(Background(**leaves, errors=tuple(errors)))


def method_of(series: CalibrationSeries) -> Method | None:
    """How these series, which are on the host, were made. None if any part was built by hand."""
    known = series._background
    if known is None or np.any(known.reduction == series.pit):
        return None
    rows = [known.reduction, known.estimator, known.standardize, known.weighs_variables]
    options = np.unique(np.stack(rows, axis=1), axis=0)
    limits = [len(_REDUCTIONS), len(_ESTIMATORS), 2, 2]
    are_places = np.all((options % 1 == 0) & (options >= [2, 0, 0, 0]) & (options < limits))
    if not are_places or not np.array_equal(known.seal, np.abs(series.difference)):
        raise ValueError(
            "The series were averaged, summed or otherwise changed, as by jax.lax.pmean. A mean "
            "of PITs is no PIT, and would be rejected. Keep every period: pass the batches as a "
            "list, or join them with jax.lax.all_gather or jnp.concatenate."
        )
    if len(options) > 1:
        raise ValueError("The batches come from different reductions or options. Use the same.")
    place, estimator, standardize, weighs_variables = map(int, options[0])
    reduction = _REDUCTIONS[place]
    assert reduction is not None
    return Method(
        reduction,
        _ESTIMATORS[estimator],
        standardize=bool(standardize),
        weighs_variables=bool(weighs_variables),
    )
