"""Running a study: simulate on the devices, test on the host, and save along the way."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from jax import Array

from jaxcal._arrays import is_accelerator, widest_float
from jaxcal._runtime import off_mesh, processes
from jaxcal._support import Config, Table, progress_bar, warn_caller
from jaxcal.power._checkpoint import Checkpoint, Tally
from jaxcal.power._config import read_study
from jaxcal.power._counting import NULL_SD, count_verdicts
from jaxcal.power._literal import Literal
from jaxcal.power._result import PowerTable, Rate
from jaxcal.power._shortcut import Shortcut
from jaxcal.power._simulation import Simulation
from jaxcal.power._study import Job, Study

# Divisors of the usual numbers of replications, so that no batch is partly wasted.
_BATCH_SIZES = (250, 100, 50, 25, 10, 5, 2, 1)
_ACCELERATOR_BATCHES = 16  # times as large as a CPU's
# Another processor rounds differently; changed code moves a probe by far more.
_PROBE_TOLERANCE = 1e-3


def run(
    config: Config,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    progress: bool = True,
    **overrides: Any,
) -> PowerTable:
    """Estimate how often each test rejects in each design of a study.

    A replication's random numbers come from the seed, the design's name, the dimension, the horizon
    and its own index. So the counts do not depend on the number of devices or processes, nor on the
    other designs in the file. Another batch size or kind of processor uses the same numbers but may
    round differently, which can flip a p-value that lies on the level. Cells of one design,
    dimension and horizon share their simulated observations, so a comparison of two tests or
    estimators is paired. With a built-in truth, shorter samples are the start of the longest.

    Args:
        config: A TOML file, or a dict with the same keys. A dict may also hold the user's own
            simulators, forecasters and reductions.
        checkpoint: A file in which to save the counts every few seconds. If it exists, the study
            resumes from it.
        batch_size: Replications that a device simulates at a time; None chooses by their size.
        progress: Show a progress bar, once the work has proved long.
        **overrides: Top-level keys that replace the config's, such as `replications=500`.

    >>> normal = {"family": "normal"}
    >>> wider = {"name": "wider", "truth": normal | {"variance": 4.0}, "forecast": normal}
    >>> config = {"seed": 1, "dimensions": [2], "tests": ["log_gbt"], "designs": [wider]}
    >>> run(config, periods=[100], replications=50).rows[0].rate
    1.0
    """
    study = read_study(config, overrides)
    engine = Engine(Checkpoint(checkpoint, study.describe()), batch_size, progress)
    rows = engine.rates(study, list(study.jobs()))
    return PowerTable(tuple(rows), study.level, engine.issue_warnings())


class Engine:
    """Turns jobs into rates, and gathers the reasons to distrust them."""

    def __init__(self, checkpoint: Checkpoint, batch_size: int | None, progress: bool) -> None:
        self._checkpoint = checkpoint
        self._batch_size = Table({"batch_size": batch_size}).integer(
            "batch_size", 0, minimum=1, maximum=100_000
        )
        self._progress = progress and processes.is_first_process()
        self._shortcut = Shortcut(checkpoint.warnings)
        self._failures = 0
        self._reasons: set[str] = set()

    @off_mesh()
    def rates(self, study: Study, jobs: Sequence[Job]) -> list[Rate]:
        """Check all of `jobs`, and then run what the checkpoint lacks."""
        for job in jobs:
            self._check(study, job)
        done = sum(self._tally(study, job).done for job in jobs)
        total = len(jobs) * study.replications
        try:
            with progress_bar(total, "replications", show=self._progress, done=done) as bar:
                for job in jobs:
                    for count in self._advance(study, job):
                        bar.update(count)
        finally:
            self._checkpoint.save()
        rows = [row for job in jobs for row in _rates(study, job, self._tally(study, job))]
        self._failures += sum(row.failed for row in rows)
        return rows

    def issue_warnings(self) -> tuple[str, ...]:
        """Warn the caller of the public function, and return the messages."""
        messages = list(dict.fromkeys(self._checkpoint.warnings))
        if self._checkpoint.is_earlier:
            messages.append(
                "The checkpoint comes from an earlier release, so these are the rates of its "
                "default tests. For those of today's calibration_test, start a new checkpoint."
            )
        if self._failures:
            example = "".join(f" (for example: {reason})" for reason in sorted(self._reasons)[:1])
            messages.append(
                f"A test could not be computed {self._failures} times{example}. The column "
                "'failed' counts these replications, and the rates leave them out. Look for NaN, "
                "infinite or constant values from the simulator, forecaster or reduction."
            )
        warn_caller(messages)
        return tuple(messages)

    def _route(self, job: Job) -> Shortcut | Literal:
        return self._shortcut if job.members is None else Literal()

    def _tally(self, study: Study, job: Job) -> Tally:
        return self._checkpoint.tally(str(job), len(study.cells(job)))

    def _check(self, study: Study, job: Job) -> None:
        with _naming(job):
            simulation, models = Simulation.of(study, job)
            simulation.check_truth(models)
            self._route(job).check(study, job)
            cautions = simulation.check_forecaster(models, job.members or 0)
        self._checkpoint.warnings += [x for x in cautions if x not in self._checkpoint.warnings]
        stored = self._tally(study, job)
        if stored.done and study.runs_own_code(job):
            probe = _probe(next(self._batches(study, job, 0))[1])
            same = len(probe) == len(stored.probe) and np.allclose(
                probe, stored.probe, rtol=_PROBE_TOLERANCE, atol=0
            )
            if processes.count_processes(processes.is_first_process() and not same):
                raise self._checkpoint.refusal("comes from other functions than these")

    def _batches(self, study: Study, job: Job, first: int) -> Iterator[tuple[int, Array]]:
        """The series of all replications from `first` on, with each batch's first index."""
        route = self._route(job)
        mesh = processes.mesh_for(widest_float())
        scale = _ACCELERATOR_BATCHES if is_accelerator(mesh.devices.flat[0]) else 1
        fitting = min(scale * route.batch_limit(job), study.replications)
        size = self._batch_size or next(size for size in _BATCH_SIZES if size <= max(fitting, 1))
        simulation, models = Simulation.of(study, job)
        with _naming(job):
            program, shared = route.prepare(study, job)
        for start in range(first, study.replications, size * mesh.size):
            indices = processes.replication_indices(mesh, start, size)
            # Two programs, because most designs share the second and its compilation.
            simulated = processes.on_every_device(mesh, simulation, indices, models)
            yield start, processes.on_every_device(mesh, program, simulated, shared)

    def _advance(self, study: Study, job: Job) -> Iterator[int]:
        """Finish `job`, yielding the number of replications that each step adds."""
        tally = self._tally(study, job)
        if tally.done == study.replications:
            return
        for start, series in _one_ahead(self._batches(study, job, tally.done)):
            added = np.zeros((2, len(tally.rejected)), int)
            for offset, batch in processes.local_batches(series):
                wanted = study.replications - start - offset
                if wanted > 0:
                    verdicts = count_verdicts(
                        study, job, batch[:wanted], is_earlier=self._checkpoint.is_earlier
                    )
                    added += verdicts.counts
                    self._reasons = self._reasons or verdicts.reasons
            counts = processes.sum_over_processes(added) + np.array([tally.rejected, tally.failed])
            probe = _probe(series) if start == 0 and study.runs_own_code(job) else tally.probe
            done = min(start + len(series), study.replications)
            tally = Tally(done, counts[0].tolist(), counts[1].tolist(), probe)
            self._checkpoint.record(str(job), tally)
            yield done - start


@contextmanager
def _naming(job: Job) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Design {job}: {error}") from error


def _one_ahead(items: Iterator[Any]) -> Iterator[Any]:
    """Launch the next batch before handing this one over: devices and host then work at once."""
    current = next(items)
    for following in items:
        yield current
        current = following
    yield current


def _probe(series: Array) -> list[float]:
    """The mean magnitude of each series in this process's first replication."""
    first = next(processes.local_batches(series))[1][0][..., :NULL_SD, :]
    return np.abs(np.where(np.isfinite(first), first, 0)).mean(-1, dtype=float).ravel().tolist()


def _rates(study: Study, job: Job, tally: Tally) -> Iterator[Rate]:
    for cell, rejected, failed in zip(study.cells(job), tally.rejected, tally.failed, strict=True):
        valid = tally.done - failed
        rate = rejected / valid if valid else None
        yield Rate(
            study=study.name,
            design=job.design.name,
            dimension=job.dimension,
            periods=cell.periods,
            horizon=job.horizon,
            test=cell.test.name,
            rate=rate,
            stderr=None if rate is None else math.sqrt(rate * (1 - rate) / valid),
            route="shortcut" if job.members is None else "literal",
            members=job.members,
            estimator=cell.estimator,
            kernel=cell.kernel,
            replications=tally.done,
            failed=failed,
        )
