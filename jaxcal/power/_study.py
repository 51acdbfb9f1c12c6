"""A checked study, and its division into jobs and cells."""

import itertools
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcal._arrays import widest_float
from jaxcal.power._designs import Design, Model
from jaxcal.reductions import ESTIMATORS

# Raise it when the same config would give other counts, beyond rounding: old counts could then no
# longer be added to. The tests on the stored checkpoints notice such a change.
_SCHEME = 1
# A checkpoint without this key counted the tests as they were before they shared an estimate of
# dependence. It is finished with those.
PROCEDURE = "procedure"


class Test(NamedTuple):
    """A reduction followed by the principle "gbt" or "entropy", or by both as the "verdict"."""

    name: str
    reduction: str
    principle: str

    @property
    def is_verdict(self) -> bool:
        return self.principle == "verdict"


class Cell(NamedTuple):
    """One rejection rate within a job."""

    periods: int
    estimator: str | None
    kernel: str
    test: Test


@dataclass(frozen=True)
class Job:
    """What is simulated together. Without `members`, it takes the shortcut."""

    design: Design
    dimension: int
    horizon: int
    members: int | None
    periods: tuple[int, ...]

    def __str__(self) -> str:
        members = f", members {self.members}" if self.members else ""
        setting = f"dimension {self.dimension}, horizon {self.horizon}{members}"
        return f"{self.design.name} ({setting}, periods {max(self.periods)})"


@dataclass(frozen=True)
class Study:
    """A config after all checks. `reductions` holds, by name, that name or the user's function."""

    name: str
    seed: int
    replications: int
    level: float
    dimensions: tuple[int, ...]
    periods: tuple[int, ...]
    horizons: tuple[int, ...]
    members: tuple[int | None, ...]
    estimators: tuple[str | None, ...]
    kernels: tuple[str, ...]
    lags: int | None
    prewhiten: bool
    tests: tuple[Test, ...]
    reductions: dict[str, Any]
    designs: tuple[Design, ...]
    entropy: str | None = None
    standardize: bool = False

    def jobs(self) -> Iterator[Job]:
        """The jobs, in the order of the output."""
        settings = itertools.product(self.designs, self.dimensions, self.horizons, self.members)
        for design, dimension, horizon, members in settings:
            # Short samples are the start of the longest, unless the user's simulator might
            # depend on the length, as with a break half-way.
            apart = callable(design.truth)
            for periods in [(each,) for each in self.periods] if apart else [self.periods]:
                yield Job(design, dimension, horizon, members, periods)

    def cells(self, job: Job) -> list[Cell]:
        """The cells of `job`, in the order of the output."""
        settings = itertools.product(job.periods, self.estimators, self.kernels, self.tests)
        return list(itertools.starmap(Cell, settings))

    def key_data(self, job: Job) -> np.ndarray:
        """The root of a job's random numbers, which no other job's presence changes."""
        entropy = [zlib.crc32(job.design.name.encode()), job.dimension, job.horizon, self.seed]
        return np.random.SeedSequence(entropy).generate_state(2)

    def runs_own_code(self, job: Job) -> bool:
        """Whether the user's functions take part in `job`."""
        models = (job.design.truth, job.design.forecast)
        return any(map(callable, [*models, *self.reductions.values()]))

    def describe(self) -> dict[str, Any]:
        """All that decides the counts, but for the user's code, as plain data."""
        skipped: tuple[str, ...] = ("name", "reductions", "designs")
        # Checkpoints do not mention these unless they are set.
        skipped += tuple(key for key in ("entropy", "standardize") if not getattr(self, key))
        by_default = self.entropy == "moments" or any(test.is_verdict for test in self.tests)
        return {
            **({PROCEDURE: 2} if by_default else {}),
            **{key: value for key, value in vars(self).items() if key not in skipped},
            "designs": [[d.name, _describe(d.truth), _describe(d.forecast)] for d in self.designs],
            "float64": widest_float() == np.float64,
            "scheme": _SCHEME,
        }


def _describe(model: Model) -> Any:
    return "function" if callable(model) else asdict(model)


def is_papers(estimator: str | None) -> bool:
    """Whether this is one of the paper's estimators. The shortcut has none."""
    return estimator is not None and ESTIMATORS[estimator].is_papers
