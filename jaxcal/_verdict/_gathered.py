"""`series_test`: a result from series that were computed elsewhere."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import is_traced
from jaxcal._checks import Size, cautions, uneven_weights
from jaxcal._support import warn_caller
from jaxcal._verdict._basis import UNKNOWN_WEIGHTS, Basis
from jaxcal._verdict._result import CalibrationResult
from jaxcal._verdict._tests import Tests
from jaxcal.reductions import NAMES, resolve
from jaxcal.series import CalibrationSeries, Method, decode_method
from jaxcal.stats import MIN_PERIODS, Hac

_REBUILT = (
    "The series were rebuilt from their six fields, which lose the method and the variance under "
    "the null. So the entropy test is the t-test, which rejects too often in short samples. Pass "
    "the batches as a list, or join them with jax.tree.map."
)


def _joined(series: Any) -> CalibrationSeries:
    batches = [series] if isinstance(series, CalibrationSeries) else series
    if not isinstance(batches, Sequence) or {*map(type, batches)} != {CalibrationSeries}:
        raise ValueError(
            f"series is a {type(series).__name__}. Pass what calibration_series returns, or a "
            "list of such batches."
        )
    if is_traced(batches):
        raise ValueError(
            "series_test runs on the host and cannot be traced. Return the series from the "
            "function under jit or scan, and test them outside it."
        )
    return jax.tree.map(lambda *x: np.concatenate([np.ravel(y) for y in x], dtype=float), *batches)


def _method(series: CalibrationSeries) -> Method | None:
    assert series._background is not None
    found = [decode_method(code) for code in np.unique(series._background.method)]
    if None in found:
        return None
    if len(found) > 1 or found[0] is None:
        raise ValueError("The batches come from different reductions or options. Use the same.")
    name, estimator, standardize, weighs = found[0]
    reduction = resolve(name if name in NAMES else lambda _: 0)
    return Method(reduction, estimator, 0, standardize, weighs_variables=weighs)


def series_test(
    series: CalibrationSeries | Sequence[CalibrationSeries],
    *,
    kernel: str = "qs",
    lags: int | None = None,
    prewhiten: bool = False,
    level: float = 0.05,
    times: Sequence[Any] | None = None,
    nan_policy: str = "raise",
    entropy: str | None = None,
) -> CalibrationResult:
    """Test series from `calibration_series`, with the p-values of `calibration_test`.

    It sees no members, so it cannot warn of slips in them. The other options are those of
    `calibration_test`.

    Args:
        series: One series or a list of batches, in order of time. Several axes, as `scan` makes
            them, are read as one with the last running fastest.
        nan_policy: "raise", or "omit" to leave out periods that are NaN, such as padding.

    >>> from jaxcal import calibration_series
    >>> pool = np.random.default_rng(0).normal(size=(4, 50, 21, 3))
    >>> series_test([calibration_series(x[:, 0], 0.7 * x[:, 1:]) for x in pool]).verdict
    'overconfident'
    """
    tests, whole = Tests(Hac(kernel, lags, prewhiten), entropy, level), _joined(series)
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f'nan_policy is {nan_policy!r}. Choose "raise" or "omit".')
    count, missing = len(whole.pit), np.isnan(whole.pit) | np.isnan(whole.difference)
    if times is not None and len(times) != count:
        raise ValueError(f"times must be a list of {count} labels, to match the series.")
    if missing.any() and nan_policy == "raise":
        raise ValueError(
            f"The series are NaN in period {missing.argmax()}, as they are where the input is. "
            'Mend the input, or pass nan_policy="omit".'
        )
    rows = np.flatnonzero(~missing)
    if len(rows) < MIN_PERIODS:
        raise ValueError(f"There are too few periods: {len(rows)}. Gather at least {MIN_PERIODS}.")
    kept: CalibrationSeries = jax.tree.map(lambda x: x[rows], whole)
    tests.hac.check_periods(len(rows))
    labels = None if times is None else tuple(np.array([*map(str, times)], object)[rows])

    method, background, basis = _method(kept), kept._background, None
    assert background is not None
    if method is None:
        if entropy == "moments":
            raise ValueError(_REBUILT)
        kept, size = kept._with(None), Size(np.zeros(len(rows), int), 0)
        method = Method(resolve(lambda _: 0), "unknown", 0, False)
        chosen, messages = "t", [_REBUILT] * (entropy is None)
    else:
        size = Size(background.members.astype(int), int(background.variables.max()))
        chosen, messages = tests.entropy_for(method), []
        if method.estimator != "exact":
            messages += uneven_weights(background.effective, size.counts, size.variables)
        basis = Basis(
            method.standardize, UNKNOWN_WEIGHTS * method.weighs_variables, count, rows, np.empty(0)
        )
    fields, found = tests.run(kept, method, lambda t: f"period {rows[t]}", varies=lambda: True)
    tied = (kept.pit_upper - kept.pit_lower) * method.places(size.counts) - 1
    messages += [*found, *cautions(kept, size, method, np.maximum(tied, 0), chosen == "t")]
    warn_caller(messages)
    return CalibrationResult(
        **fields,
        members=size.members,
        variables=size.variables,
        times=labels,
        variable_names=None,
        notes=(f"Left out {missing.sum()} of {count} periods that are NaN.",) * int(missing.any()),
        warnings=tuple(messages),
        entropy_test=chosen,
        _basis=basis,
    )
