"""The entry point."""

import functools
from collections.abc import Sequence
from typing import Any

from jaxcal._checks import check_inputs, slips
from jaxcal._diagnosis._causes import find_faults
from jaxcal._diagnosis._conditions import conditions_of
from jaxcal._diagnosis._contrasts import measure
from jaxcal._diagnosis._result import Diagnosis
from jaxcal._diagnosis._sizes import sizes_of
from jaxcal._diagnosis._wording import Writer
from jaxcal._door import Naming, Reception
from jaxcal._labels import Layout
from jaxcal._runtime import off_mesh
from jaxcal._support import Remark, warn_caller
from jaxcal.reductions import resolve
from jaxcal.series import Method, Options, check_sampling
from jaxcal.stats import check_level

_MIN_PERIODS = 10
_FEW_PERIODS = 30


@off_mesh()
def diagnose(
    obs: Any,
    forecast: Any,
    *,
    level: float = 0.05,
    member_axis: int = -2,
    key: Any = None,
    draws: int = 1000,
    nan_policy: str = "raise",
    times: Sequence[Any] | None = None,
    variable_names: Sequence[Any] | None = None,
    progress: bool = True,
    layout: Layout | None = None,
    given: Any = None,
    variable_weights: Any = None,
    thin: int | str | None = None,
    horizon: int | None = None,
) -> Diagnosis:
    """Say what is wrong with a forecast: its centre, spread, shape or dependence, and when.

    Each variable is examined in units of its own forecast spread, alone and with the others.
    The tests allow for ties, small ensembles and serial dependence.

    Args:
        obs: Observations (T, d), (T,) or (T, *event), in order of time.
        forecast: An ensemble (T, J, d) or a distribution, as for `calibration_test`.
        level: The bound on the chance of any finding for a calibrated forecast.
        member_axis: The axis of the members; 0 for NumPyro's layout.
        key: A JAX random key, to sample a distribution.
        draws: How many draws a period to take from a distribution.
        nan_policy: "raise", "omit" or "partial", as for `calibration_test`.
        times: A label for each period.
        variable_names: A name for each variable.
        progress: Show a bar if the work takes long.
        layout: A `jaxcal.io.Layout`, for labelled input whose columns need explaining, or to
            declare a fill code.
        given: What bias or spread may depend on: a dict of numbers or labels, one for each period,
            or the names of columns. It must be known when the forecast is made. With dates, the
            seasons are examined in any case.
        variable_weights: As for `calibration_test`; they weight the averages over variables.
        thin: As for `calibration_test`.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> obs, members = rng.normal(size=(300, 2)) * [1, 2], rng.normal(size=(300, 20, 2))
    >>> first = diagnose(obs, members, variable_names=["heat", "wind"]).findings[0]
    >>> first.kind, first.variables
    ('too_narrow', ('wind',))
    """
    check_level(level)
    problem = check_inputs(
        obs,
        forecast,
        Options(key=key, draws=draws),
        Reception(member_axis, variable_weights),
        Naming(layout, times, variable_names),
        nan_policy=nan_policy,
        thin=thin,
    )
    if problem.ensemble is None:
        check_sampling(key, draws)
    if problem.periods < _MIN_PERIODS:
        raise ValueError(
            f"There are too few periods: {problem.periods}. A diagnosis needs at least "
            f"{_MIN_PERIODS}, and 100 or more to find moderate faults."
        )

    conditions, notes = conditions_of(problem, given)
    measured = functools.partial(measure, problem, progress)
    data = measured()
    if not data.location.variance.any():
        raise ValueError(
            "Every member equals the observation in every period, which says nothing about "
            "calibration. Check that the forecast is not a copy of the observations; NumPyro's "
            "Predictive returns one if the data are passed to it."
        )
    faults = find_faults(data, measured, conditions, level)
    biased = any(fault.symptom.kind == "bias" for fault in faults)
    findings = list(map(Writer(problem, data, level, biased).finding, faults))
    # Each variable is examined in its own units, so the size of its spread is no matter here.
    method = Method(resolve("energy"), standardize=True)
    doubts = slips(problem, method, data.error_sd.max(axis=0, keepdims=True), bool(findings))
    cautions = (*problem.labels.doubts, *doubts)
    if problem.periods < _FEW_PERIODS:
        text = f"With only {problem.periods} periods, none but gross faults can be found."
        cautions += (Remark(text, "few_periods_to_diagnose"),)
    warn_caller(cautions)
    shape = problem.periods, problem.members, problem.variables
    sizes = sizes_of(data, float(level), problem.labels.variable_names, problem.event)
    return Diagnosis(
        findings, float(level), *shape, (*problem.labels.notes, *notes), cautions, sizes
    )
