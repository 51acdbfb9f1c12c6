"""`calibration_test`: from users' input to a result."""

import dataclasses
import math
import sys
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxcal._checks import Problem, cautions, check_inputs, slips, without_periods
from jaxcal._labels import Layout
from jaxcal._runtime import Programs, is_accelerator, left_in_place, off_mesh, stream_series
from jaxcal._support import warn_caller
from jaxcal._verdict._result import PASSED, CalibrationResult, verdict_of
from jaxcal.series import CalibrationSeries, Method, fewest_members, make_task
from jaxcal.stats import Hac, MeanResult, check_level, gbt_test, hac_t_test

_LONG_WORK = 2e12


def _check_series(problem: Problem, method: Method, series: CalibrationSeries, tied: Any) -> None:
    name = method.reduction.name
    undefined = np.isnan(series.pit) | ~np.isfinite(series.expected) | ~(series.realized > -np.inf)
    if undefined.any():
        raise ValueError(
            f"The {name} reduction is NaN or infinite in {problem.label(int(undefined.argmax()))}, "
            "though the data are finite. Check that it is defined at the observation and at every "
            "member, and that the forecast's parameters are valid and its draws in its support."
        )
    counts = problem.members if problem.counts is None else problem.counts
    if method.estimator == "exact" or np.any(tied < method.compared_members(counts)):
        return
    if all(
        np.all((members == obs[:, None]) | np.isnan(members)) for obs, members in problem.blocks()
    ):
        raise ValueError(
            "Every member equals the observation, in every period. NumPyro's Predictive returns "
            "that when the observed data are passed to the model: call it with obs=None."
        )
    raise ValueError(
        f"The {name} reduction is constant: it has one value for the observation and all members, "
        "in every period. Choose another reduction, or look for a fill value among the members."
    )


def _entropy_test(
    problem: Problem, series: CalibrationSeries, hac: dict[str, Any]
) -> tuple[MeanResult, list[str]]:
    infinite = np.flatnonzero(np.isinf(series.difference))
    if len(infinite):
        more = f" and in {len(infinite) - 1} more" if len(infinite) > 1 else ""
        message = (
            f"The score is infinite in {problem.label(infinite[0])}{more}: the observation lies "
            "outside the forecast's support. That alone refutes calibration, so the entropy test "
            "has p-value 0. If the observation was rounded onto a bound, such as 0, give it more "
            "digits. If it is sound, widen the forecast's support."
        )
        return MeanResult(math.inf, 0.0, math.inf, math.inf, 0), [message]
    if np.ptp(series.difference) > 1e-12 * np.abs(series.difference).max():
        return hac_t_test(series.difference, **hac), []
    outside = (series.pit_lower == 0) | (series.pit_upper == 1)
    if not (outside.all() and series.difference[0] and np.ptp(problem.obs, axis=0).any()):
        raise ValueError(
            "The difference between realized and expected score is constant, so it cannot be "
            "tested. Check that the periods are not copies of one forecast and observation."
        )
    # Ranks are constant if the observation is always beyond the members. Their variance about
    # the mean is then zero, so it is taken about zero, as under the null.
    mean, size = float(series.difference.mean()), math.sqrt(problem.periods - 1)
    pvalue = math.erfc(size / math.sqrt(2))
    return MeanResult(math.copysign(size, mean), pvalue, mean, abs(mean) / size, 0), []


def _quicker_way(problem: Problem, method: Method) -> tuple[str, ...]:
    """The note for a pooled test that will take about a minute or more."""
    pairwise = dataclasses.replace(method, estimator="linear").estimator_for(problem.members)
    shared = problem.ensemble is not None and problem.ensemble.ndim == 2
    sorts = problem.variables == 1 and method.reduction.name != "kernel"
    work = problem.periods * problem.members**2 * (problem.variables + 5)
    long = work > _LONG_WORK * (30 if is_accelerator(problem.workers[0]) else 1)
    if method.estimator != "pooled" or pairwise != "linear" or shared or sorts or not long:
        return ()
    return (
        f'Comparing all pairs of {problem.members} members is slow. estimator="linear" is exact '
        "too, has almost the same power, and takes a fraction of the time.",
    )


@off_mesh()
def calibration_test(
    obs: Any,
    forecast: Any,
    reduction: Any = "energy",
    *,
    estimator: str = "pooled",
    member_axis: int = -2,
    key: jax.Array | None = None,
    draws: int = 5000,
    standardize: bool = False,
    exact: bool = True,
    kernel: str = "qs",
    lags: int | None = None,
    prewhiten: bool = False,
    nan_policy: str = "raise",
    level: float = 0.05,
    times: Sequence[Any] | None = None,
    variable_names: Sequence[Any] | None = None,
    progress: bool = True,
    layout: Layout | None = None,
) -> CalibrationResult:
    """Test whether forecasts are calibrated, by the GBT test and the entropy test.

    The options from `reduction` to `exact` are those of `calibration_series`. Periods are read a
    block at a time, so a memory-mapped ensemble may be larger than memory.

    Args:
        obs: Observations in time order, (T, d) or (T,); or a data frame or xarray object.
        forecast: An ensemble (T, J, d), or (T, J) for `obs` (T,), or (J, d) for all periods; a
            data frame or xarray object; or a distribution.
        kernel: The HAC estimator, which allows for serial dependence: "qs", "bartlett" or "ewc".
        lags: Its bandwidth, chosen from the data by default. 0 assumes independent periods.
        prewhiten: Filter with a VAR(1) before the HAC estimate.
        nan_policy: "raise", or "omit" to leave out members and periods with a missing value.
        level: The significance level of the verdict.
        times: A label for each period, for messages and plots.
        variable_names: A label for each variable.
        progress: Show a progress bar on standard error when the work takes long.
        layout: A `jaxcal.io.Layout`, for labelled input whose columns need explaining, or to
            declare a fill code.

    Raises:
        ValueError: If the input cannot be tested. The message gives the cause and a remedy.

    Warns:
        CalibrationWarning: If there is reason to distrust the p-values.

    >>> rng = np.random.default_rng(0)
    >>> obs, too_narrow = rng.normal(size=(200, 3)), 0.8 * rng.normal(size=(200, 50, 3))
    >>> calibration_test(obs, too_narrow).verdict
    'overconfident'
    """
    check_level(level)
    problem = check_inputs(
        obs,
        forecast,
        member_axis=member_axis,
        nan_policy=nan_policy,
        key=key,
        draws=draws,
        times=times,
        variable_names=variable_names,
        layout=layout,
    )
    task = make_task(
        problem.all_obs,
        problem.ensemble,
        problem.density,
        reduction,
        estimator,
        key,
        draws,
        standardize,
        exact,
    )
    method = task.method
    if not isinstance(reduction, str):
        problem = dataclasses.replace(problem, programs=Programs(has_user_code=True))
    if task.members is not problem.ensemble:
        task = task._replace(obs=np.asarray(task.obs), members=left_in_place(task.members))
    task = task._replace(density=jax.tree.map(np.asarray, task.density))
    if problem.counts is not None:
        needed = fewest_members(method, problem.variables)
        problem = without_periods(problem, problem.counts < needed, f"fewer than {needed} members")
    hac: dict[str, Any] = {"kernel": kernel, "lags": lags, "prewhiten": prewhiten}
    Hac(**hac).check_periods(problem.periods)

    advice = _quicker_way(problem, method)
    if advice and progress:
        print(*advice, file=sys.stderr)
    series, tied = stream_series(problem, task, progress)
    _check_series(problem, method, series, tied)
    entropy, messages = _entropy_test(problem, series, hac)
    gbt = gbt_test(series.pit_lower, series.pit_upper, **hac)
    verdict = verdict_of(gbt.pvalue, entropy, series.pit, method.reduction.surprise, level)
    doubts = slips(problem, method, np.stack([series.realized, series.expected]), verdict != PASSED)
    messages = [*problem.doubts, *doubts, *messages, *cautions(problem, method, tied)]
    warn_caller(messages)
    return CalibrationResult(
        gbt=gbt,
        entropy=entropy,
        series=series,
        periods=problem.periods,
        members=0 if method.estimator == "exact" else int(problem.members),
        variables=problem.variables,
        reduction=method.reduction.name,
        estimator=method.estimator,
        kernel=kernel,
        lags=None if lags is None else int(lags),
        prewhiten=bool(prewhiten),
        level=float(level),
        verdict=verdict,
        times=problem.times,
        variable_names=problem.variable_names,
        notes=(*problem.notes, *advice),
        warnings=tuple(messages),
    )
