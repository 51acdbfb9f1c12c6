"""`series_test`: a result from series that were computed elsewhere."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import numpy as np

from jaxcal._arrays import is_traced
from jaxcal._checks import Size, uneven_weights
from jaxcal._door import check_nan_policy
from jaxcal._support import Labels, Remark, warn_caller
from jaxcal._verdict._basis import UNKNOWN_WEIGHTS, Basis
from jaxcal._verdict._result import CalibrationResult
from jaxcal._verdict._tests import Tests
from jaxcal.reductions import UNKNOWN, recorded
from jaxcal.series import CalibrationSeries, Method, method_of
from jaxcal.stats import MIN_PERIODS, Hac

_REBUILT = Remark(
    "The series were rebuilt from their six fields, which lose the method and the variance under "
    "the null. So the tests are the paper's, whose t-test rejects too often in short samples. "
    "Pass "
    "the batches as a list, or join them with jax.tree.map.",
    "rebuilt_series",
)


def _joined(series: object) -> CalibrationSeries:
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


def series_test(
    series: CalibrationSeries | Sequence[CalibrationSeries],
    *,
    kernel: str = "qs",
    lags: int | None = None,
    prewhiten: bool = False,
    level: float = 0.05,
    times: Sequence[object] | None = None,
    nan_policy: str = "raise",
    entropy: str | None = None,
    horizon: int | None = None,
    gbt: str | None = None,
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
    tests = Tests(level, horizon, Hac(kernel, lags, prewhiten), gbt=gbt, entropy=entropy)
    whole = _joined(series)
    check_nan_policy(nan_policy, "raise", "omit")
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

    method, background, basis = method_of(kept), kept._background, None
    assert background is not None
    if method is None:
        if entropy == "moments" or gbt == "legendre":
            raise ValueError(_REBUILT)
        kept, size = kept._with(None), Size(np.zeros(len(rows), int), 0)
        method = Method(recorded("custom", builtin=False), UNKNOWN)
        messages = [_REBUILT] if entropy is None else []
        tests = replace(tests, gbt="knueppel", entropy="t")
    else:
        size = Size(background.members.astype(int), int(background.variables.max()))
        messages = []
        if not method.estimator.from_law:
            messages += uneven_weights(background.effective, size.counts, size.variables)
        marks = UNKNOWN_WEIGHTS if method.weighs_variables else []
        basis = Basis(method.standardize, marks, count, rows, outcome_marks=np.empty(0))
    tests, notes = tests.with_horizon_of(Labels(), method.estimator)
    fields, found = tests.run(kept, method, lambda t: f"period {rows[t]}", varies=lambda: True)
    tied = (kept.pit_upper - kept.pit_lower) * method.places(size.counts) - 1
    messages += [*found, *tests.cautions(kept, size, method, np.maximum(tied, 0))]
    warn_caller(messages)
    note = Remark(f"Left out {missing.sum()} of {count} periods that are NaN.", "periods_left_out")
    return CalibrationResult(
        **fields,
        members=size.members,
        variables=size.variables,
        times=labels,
        variable_names=None,
        notes=(note, *notes) if missing.any() else tuple(notes),
        warnings=tuple(messages),
        _basis=basis,
    )
