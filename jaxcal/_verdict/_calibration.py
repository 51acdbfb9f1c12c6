"""`calibration_test`: from users' input to a result."""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcal._arrays import ArrayLike, is_accelerator, left_in_place, rounded_alike
from jaxcal._checks import (
    Size,
    causes_of_rejection,
    check_inputs,
    plainly_off,
    slips,
    without_periods,
)
from jaxcal._door import Naming, Reception
from jaxcal._labels import Aligned, Layout, is_labelled
from jaxcal._runtime import Problem, off_mesh, stream_series
from jaxcal._support import Remark, option, warn_caller
from jaxcal._verdict._basis import basis_of
from jaxcal._verdict._result import PASSED, CalibrationResult
from jaxcal._verdict._tests import Tests
from jaxcal.reductions import LINEAR, Choice, resolve
from jaxcal.series import CalibrationSeries, Method, Options, Task, make_task
from jaxcal.stats import Hac, Tested

_LONG_WORK = 2e12


def _check_series(
    problem: Problem, method: Method, series: CalibrationSeries, tied: np.ndarray
) -> None:
    name = method.reduction.name
    undefined = np.isnan(series.pit) | ~np.isfinite(series.expected) | ~(series.realized > -np.inf)
    if undefined.any():
        raise ValueError(
            f"The {name} reduction is NaN or infinite in {problem.label(int(undefined.argmax()))}, "
            "though the data are finite. Check that it is defined at the observation and at every "
            "member, and that the forecast's parameters are valid and its draws in its support."
        )
    untied = (
        series.pit_upper - series.pit_lower < 1
        if method.weighted
        else tied < method.compared_members(problem.member_counts)
    )
    if method.estimator.from_law or untied.any():
        return
    blocks = ((rows, problem.members_at(rows)) for rows in problem.row_blocks())
    pairs = (rounded_alike(problem.all_obs[rows], members) for rows, members in blocks)
    if all(np.all((members == obs[:, None]) | (members != members)) for obs, members in pairs):
        raise ValueError(
            "Every member equals the observation, in every period. NumPyro's Predictive returns "
            "that when the observed data are passed to the model: call it with obs=None."
        )
    raise ValueError(
        f"The {name} reduction is constant: it has one value for the observation and all members, "
        "in every period. Choose another reduction, or look for a fill value among the members."
    )


def _takes_vectors(function: Choice, variables: int) -> bool:
    point, others = (jax.ShapeDtypeStruct((n, variables), float) for n in (1, 2))
    try:
        jax.eval_shape(resolve(function).evaluate, point, others)
    except Exception:
        return False
    return True


def _task_for(problem: Problem, options: Options, labelled: bool) -> tuple[Problem, Task]:
    """The task, and the problem without the periods that have too few members for it."""
    batch, event, reduction = problem.batch, problem.event, options.reduction
    # A function for labelled input may be written for the flat vector, and then it gets that.
    may_be_flat = labelled and callable(reduction) and len(event.shape) != 1
    if may_be_flat and _takes_vectors(reduction, problem.variables):
        batch = batch._replace(event=None)
        if not event.cells:
            dims = ", ".join(axis.name for axis in event.axes)
            shape = f"x.reshape{event.shape} has the axes {dims}"
            note = f"The reduction got each point x as a vector; {shape}."
            problem = problem.noting(Remark(note, "flat_points"))
    task = make_task(batch, options)
    if task.members is not None and task.members is not problem.ensemble:
        task = task._replace(obs=np.asarray(task.obs), members=left_in_place(task.members))
    if problem.counts is not None:
        needed = task.method.fewest_members(problem.variables)
        problem = without_periods(problem, problem.counts < needed, f"fewer than {needed} members")
    return problem, task._replace(density=jax.tree.map(np.asarray, task.density))


def _quicker_way(problem: Problem, method: Method) -> list[Remark]:
    """The note for a pooled test that will take about a minute or more."""
    linear_helps = dataclasses.replace(method, estimator=LINEAR).estimator_for(problem.members)
    shared = problem.ensemble is not None and problem.ensemble.ndim == 2
    reduction = method.reduction
    sorts = problem.variables == 1 and (reduction.euclidean or not reduction.measures_distances)
    work = problem.periods * problem.members**2 * (problem.variables + 5)
    long = work > _LONG_WORK * (30 if is_accelerator(problem.workers[0]) else 1)
    if not method.estimator.pools or linear_helps.pools or shared or sorts or not long:
        return []
    text = (
        f"Comparing all pairs of {problem.members} members is slow. {option(estimator='linear')} "
        "is exact too, has almost the same power, and takes a fraction of the time."
    )
    return [Remark(text, "quicker_estimator")]


class Request(NamedTuple):
    """All that `calibration_test` is told besides the data."""

    tests: Tests
    options: Options
    reception: Reception
    naming: Naming
    nan_policy: str
    thin: int | str | None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Request":
        """Each record has its fields' names in common with the `arguments`."""

        def named(*names: str) -> dict[str, Any]:
            return {name: arguments[name] for name in names}

        hac = Hac(**named("kernel", "lags", "prewhiten"))
        return cls(
            Tests(hac=hac, **named("level", "horizon", "gbt", "entropy")),
            Options(**named("reduction", "estimator", "key", "draws", "standardize", "exact")),
            Reception(**named("member_axis", "variable_weights")),
            Naming(**named("layout", "times", "variable_names")),
            **named("nan_policy", "thin"),
        )

    def prepared(self, obs: ArrayLike, forecast: object) -> tuple[Problem, Task]:
        problem = check_inputs(
            obs,
            forecast,
            self.options,
            self.reception,
            self.naming,
            nan_policy=self.nan_policy,
            thin=self.thin,
        )
        return _task_for(problem, self.options, isinstance(obs, Aligned) or is_labelled(forecast))


@off_mesh()
def calibration_test(
    obs: ArrayLike,
    forecast: object,
    reduction: Choice = "energy",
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
    times: Sequence[object] | None = None,
    variable_names: Sequence[object] | None = None,
    progress: bool = True,
    layout: Layout | None = None,
    variable_weights: ArrayLike | None = None,
    thin: int | str | None = None,
    entropy: str | None = None,
    horizon: int | None = None,
    gbt: str | None = None,
) -> CalibrationResult:
    """Test whether forecasts are calibrated, by the GBT test and the entropy test.

    The options from `reduction` to `exact` are those of `calibration_series`. Periods are read a
    block at a time, so a memory-mapped ensemble may be larger than memory.

    Args:
        obs: Observations in time order: (T, d), (T,), or (T, *event) for paths and fields; or a
            data frame or xarray object.
        forecast: An ensemble (T, J, d), (T, J) or (T, J, *event), or (J, d) for all periods,
            perhaps `Weighted`; a data frame or xarray object; or a distribution.
        kernel: The HAC estimator of Knüppel's test: "qs", "bartlett" or "ewc".
        lags: Its bandwidth, chosen from the data by default. 0 assumes independent periods.
        prewhiten: Filter with a VAR(1) before the HAC estimate.
        nan_policy: "raise"; "omit" to leave out members and periods with a missing value; or
            "partial" to test each period on the variables that were observed.
        level: The significance level of the verdict.
        times: A label for each period, for messages and plots.
        variable_names: A label for each variable.
        progress: Show a progress bar on standard error when the work takes long.
        layout: A `jaxcal.io.Layout`, for labelled input whose columns need explaining, or to
            declare a fill code.
        variable_weights: They multiply the squared differences, after any standardising. An
            array or DataArray over the event, the name of a coordinate or column, or "coslat".
        thin: Keep one member in this many, or "auto" to choose a step for MCMC draws.
        entropy: "moments" takes the entropy test's variance and skewness from the forecast, and
            "t" is the paper's t-test. The default is "t" only for the paper's estimators.
        horizon: How many periods ahead a forecast reaches: 1 if its outcome is known before the
            next forecast is made. With it the tests hold their level in any sample, and a drift
            counts as evidence. Labelled input with leads gives it by itself.
        gbt: "legendre" takes the GBT test's variance from the null hypothesis, and "knueppel" is
            the paper's test. That is the default with the paper's estimators or a HAC option.

    Raises:
        ValueError: If the input cannot be tested. The message gives the cause and a remedy.

    Warns:
        CalibrationWarning: If there is reason to distrust the p-values.

    >>> rng = np.random.default_rng(0)
    >>> obs, too_narrow = rng.normal(size=(200, 3)), 0.8 * rng.normal(size=(200, 50, 3))
    >>> calibration_test(obs, too_narrow).verdict
    'overconfident'
    """
    request = Request.of(locals())
    problem, task = request.prepared(obs, forecast)
    result = with_doubts(tested(problem, task, request.tests, progress), problem, task.method)
    warn_caller(result.warnings)
    return result


def with_doubts(
    result: CalibrationResult,
    problem: Problem,
    method: Method,
    *,
    may_slip: bool = True,
    may_be_off: bool = True,
) -> CalibrationResult:
    """With the remarks on the input. The options say what a look at a `Stack` has left open."""
    rejected = result.verdict != PASSED
    if may_slip:
        scores = np.stack([result.series.realized, result.series.expected])
        doubts = slips(problem, method, scores, rejected)
    else:
        doubts = causes_of_rejection(problem, method) if rejected else []
    notes, known = result.notes, result.series._background
    if may_be_off and known is not None and not rejected:
        notes += tuple(plainly_off(problem, np.stack(known.errors), result.horizon))
    messages = *problem.labels.doubts, *doubts, *result.warnings
    if (notes, messages) == (result.notes, result.warnings):
        return result
    return dataclasses.replace(result, notes=notes, warnings=messages)


def settled(tests: Tests, problem: Problem, method: Method) -> tuple[Tests, list[Remark]]:
    """The tests as they apply to this problem, and notes on that and on the method."""
    tests, on_horizon = tests.with_horizon_of(problem.labels, method.estimator)
    tests.forms(method.estimator)
    tests.hac.check_periods(problem.periods)
    return tests, [*on_horizon, *_quicker_way(problem, method)]


def tested(problem: Problem, task: Task, tests: Tests, progress: bool) -> CalibrationResult:
    """The result, with the warnings about the tests but none about the input."""
    tests, notes = settled(tests, problem, task.method)
    for note in notes:
        if progress and note.code == "quicker_estimator":
            print(note, file=sys.stderr)
    return result_of(problem, task.method, tests, notes, *stream_series(problem, task, progress))


def result_of(
    problem: Problem,
    method: Method,
    tests: Tests,
    notes: list[Remark],
    series: CalibrationSeries,
    tied: np.ndarray,
    usual: Tested | None = None,
) -> CalibrationResult:
    """`usual` are the default tests of the `series`, if they are known already."""
    _check_series(problem, method, series, tied)
    fields, messages = tests.run(
        series, method, problem.label, lambda: np.ptp(problem.obs, axis=0).any(), usual
    )
    messages += tests.cautions(series, Size(problem.member_counts, problem.variables), method, tied)
    return CalibrationResult(
        **fields,
        members=0 if method.estimator.from_law else int(problem.members),
        variables=problem.variables,
        times=problem.times,
        variable_names=problem.labels.variable_names,
        notes=(*problem.labels.notes, *notes),
        warnings=tuple(messages),
        _basis=basis_of(problem, method),
    )
