"""`calibration_test` for many small inputs. Those of one shape share all the work on arrays."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxcal._arrays import rounded_alike
from jaxcal._checks import SCANNED_VALUES, Stack, may_be_off, may_slip
from jaxcal._labels import Aligned
from jaxcal._runtime import Problem, cores, in_threads, off_mesh, stream_series
from jaxcal._support import Labels, Remark
from jaxcal._verdict._calibration import (
    Request,
    calibration_test,
    result_of,
    settled,
    tested,
    with_doubts,
)
from jaxcal._verdict._result import CalibrationResult
from jaxcal._verdict._tests import Tests, scored
from jaxcal.series import CalibrationSeries, Task
from jaxcal.stats import Tested, default_tests

Name = TypeVar("Name")
Outcome = CalibrationResult | ValueError

# Members' values in a stack, and in all stacks that wait to be filled.
_STACKED, _WAITING = 2**19, 2**24


class _Job(NamedTuple):
    name: Any
    problem: Problem
    task: Task
    tests: Tests  # as settled for the problem
    notes: list[Remark]
    kind: Hashable  # Jobs of one kind can be stacked. None for one that must run alone.


def _job(name: object, aligned: Aligned, request: Request) -> _Job:
    problem, task = request.prepared(aligned, aligned.forecast)
    tests, notes = settled(request.tests, problem, task.method)
    members, kind = problem.ensemble, None
    is_plain = isinstance(members, np.ndarray) and members.ndim == 3 and task.members is members
    lacks = problem.counts is not None or problem.observed is not None
    is_whole = problem.periods == len(problem.all_obs) and not lacks and problem.weights is None
    if is_plain and is_whole and members.size <= SCANNED_VALUES:
        weights = None if problem.variable_weights is None else problem.variable_weights.tobytes()
        kind = members.shape, members.dtype, problem.all_obs.dtype, weights, task.method, tests
    return _Job(name, problem, task, tests, notes, kind)


class _Jobs:
    """Makes jobs. Input that differs from an earlier one only in its values is not checked anew."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self._arguments = arguments
        self._last: tuple[object, _Job | None] = None, None

    @functools.cached_property
    def request(self) -> Request:
        return Request.of(self._arguments)

    def of(self, name: object, aligned: Aligned) -> _Job:
        request, (model, job) = self.request, self._last
        if job and aligned._model is model and np.isfinite(aligned.obs).all():
            labels = job.problem.labels._replace(columns=aligned._columns)
            problem = dataclasses.replace(
                job.problem, all_obs=aligned.obs, ensemble=aligned.forecast, labels=labels
            )
            task = job.task._replace(obs=aligned.obs, members=aligned.forecast)
            return job._replace(name=name, problem=problem, task=task)
        job = _job(name, aligned, request)
        by_values = request.thin, request.reception.variable_weights, request.naming.layout
        if job.kind and aligned._model and all(option is None for option in by_values):
            self._last = aligned._model, job
        return job


def _caught(work: Callable[[], CalibrationResult]) -> Outcome:
    try:
        return work()
    except ValueError as error:
        return error


def _alone(job: _Job, request: Request, progress: bool) -> Outcome:
    problem, task = job.problem, job.task
    return _caught(
        lambda: with_doubts(tested(problem, task, request.tests, progress), problem, task.method)
    )


def _rows(series: CalibrationSeries, count: int) -> CalibrationSeries:
    """With a row for each problem. Results keep these, so a constant is stored only once."""

    def kept(x: np.ndarray) -> np.ndarray:
        is_constant = x[0] == x[-1] and (x == x[0]).all()
        return np.broadcast_to(x[0], x.shape) if is_constant else x.copy()

    shown = CalibrationSeries(*(x.copy() for x in series))
    whole = shown._with(jax.tree.map(kept, series._background))
    return jax.tree.map(lambda x: x.reshape(count, -1), whole)


def _each(tests: Tested) -> Iterator[Tested]:
    gbt, entropy = ([x.tolist() for x in vars(test).values()] for test in tests[:2])
    both = map(type(tests.gbt), *gbt), map(type(tests.entropy), *entropy)
    return map(Tested, *both, tests.factor.tolist(), tests.of_errors.tolist())


def _stacked(jobs: list[_Job]) -> list[Outcome]:
    first, count = jobs[0], len(jobs)
    obs = np.stack([job.problem.all_obs for job in jobs])
    members = np.stack([job.problem.ensemble for job in jobs])
    method, flat = first.task.method, [x.reshape(-1, *x.shape[2:]) for x in (obs, members)]
    whole = dataclasses.replace(
        first.problem,
        all_obs=flat[0],
        ensemble=flat[1],
        rows=np.arange(len(flat[0])),
        labels=Labels(),
    )
    series, tied = stream_series(whole, first.task._replace(obs=flat[0], members=flat[1]), False)
    series, stack = _rows(series, count), Stack(first.problem, *rounded_alike(obs, members))

    def usual() -> Iterable[Tested | None]:
        if not first.tests.uses_horizon(method.estimator):
            return [None] * count
        return _each(default_tests(scored(series), first.tests.horizon))

    def outcome(job: _Job, own: Any, tied: Any, usual: Any, slips: Any, off: Any) -> Outcome:
        def work() -> CalibrationResult:
            result = result_of(job.problem, method, job.tests, job.notes, own, tied, usual)
            return with_doubts(result, job.problem, method, may_slip=slips, may_be_off=off)

        return _caught(work)

    def quietly(step: Callable[[], Any]) -> Any:
        # A problem that gives no numbers gets its error afterwards, and must not trouble the rest.
        with np.errstate(all="ignore"):
            return step()

    steps = [usual, lambda: may_slip(stack, method), lambda: may_be_off(stack)]
    with in_threads(quietly, steps, cores()) as found:
        leaves, tree = jax.tree.flatten(series)
        own = (jax.tree.unflatten(tree, x) for x in zip(*leaves, strict=True))
        return list(map(outcome, jobs, own, tied.reshape(count, -1), *list(found)))


def _run(jobs: list[_Job], request: Request, progress: bool) -> Iterator[tuple[Any, Outcome]]:
    with off_mesh():
        try:
            outcomes = _stacked(jobs) if len(jobs) > 1 else None
        except ValueError:  # One of them has a value that cannot be tested, and will say so.
            outcomes = None
        outcomes = outcomes or [_alone(job, request, progress) for job in jobs]
    return zip((job.name for job in jobs), outcomes, strict=True)


def calibration_tests(
    inputs: Iterable[tuple[Name, Aligned]], **options: Any
) -> Iterator[tuple[Name, Outcome]]:
    """What `calibration_test` returns or raises for each, in any order, and without warning."""
    given = inspect.signature(calibration_test).bind(None, None, **options)
    given.apply_defaults()
    jobs, progress = _Jobs(given.arguments), given.arguments["progress"]
    waiting: dict[Hashable, list[_Job]] = {}
    held = 0
    for name, aligned in inputs:
        try:
            job = jobs.of(name, aligned)
        except ValueError as error:
            yield name, error
            continue
        size = job.problem.periods * job.problem.members * job.problem.variables
        alike = waiting.setdefault(job.kind, [])
        alike.append(job)
        held += size
        if job.kind is None or size * len(alike) >= _STACKED or held >= _WAITING:
            held -= size * len(alike)
            yield from _run(waiting.pop(job.kind), jobs.request, progress)
    for alike in waiting.values():
        yield from _run(alike, jobs.request, progress)
