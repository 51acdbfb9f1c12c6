"""How many periods a test needs to find a given fault."""

import dataclasses
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from jaxcal._support import Config, Table
from jaxcal.power import _layout
from jaxcal.power._checkpoint import Checkpoint
from jaxcal.power._config import MOST_PERIODS, read_study
from jaxcal.power._engine import Engine
from jaxcal.power._result import Rate, Tabular

_FEWEST_PERIODS = 20
_RUNGS_PER_DOUBLING = 3
# The search lengthens its samples a stage at a time, until every test is strong enough.
_FIRST_STAGE = 80
_STAGE_GROWTH = 4
_STANDARD_ERRORS = 1.96


@dataclass(frozen=True)
class Requirement:
    """The periods that one test needs in one setting. The fields are the CSV's columns.

    `periods_low` and `periods_high` bound the Monte Carlo error with about 95% confidence.
    None means more than the search's `max_periods`. `failed` is the largest number of failed
    replications at any length tried.
    """

    study: str
    design: str
    dimension: int
    horizon: int
    test: str
    power: float
    periods: int | None
    periods_low: int | None
    periods_high: int | None
    route: str
    members: int | None
    estimator: str | None
    kernel: str
    replications: int
    failed: int


@dataclass(frozen=True, repr=False)
class Plan(Tabular):
    """The result of `periods_needed`: a `Requirement` for each setting and test."""

    rows: tuple[Requirement, ...]
    level: float
    max_periods: int
    warnings: tuple[str, ...] = ()

    _NULLABLE: ClassVar = dict.fromkeys(
        ("periods", "periods_low", "periods_high", "members"), "Int64"
    )

    def _grid(self) -> _layout.Grid:
        note = (
            f"Periods needed for {100 * self.rows[0].power:g}% power at level {self.level:g}, "
            f"with their Monte Carlo range ({_layout.common_settings(self.rows)})."
        )
        return _layout.grid(self.rows, lambda row: ("", row.test), self._cell, note)

    def _cell(self, row: Requirement) -> str:
        beyond = f"over {self.max_periods}"
        if row.periods is None:
            return beyond
        if row.periods_high == _FEWEST_PERIODS:
            return f"{_FEWEST_PERIODS} or fewer"
        return f"{row.periods} ({row.periods_low} to {row.periods_high or beyond})"


def periods_needed(
    config: Config,
    *,
    power: float = 0.8,
    max_periods: int = 2000,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    progress: bool = True,
    **overrides: Any,
) -> Plan:
    """Find how many periods each test needs to reject each design with probability `power`.

    The search covers 20 to `max_periods` periods, and ignores the config's `periods`. Pass
    `members=20` to plan for an ensemble of that size. The other arguments are those of `run`.

    It simulates three lengths to each doubling, and interpolates the length from which the power
    stays above `power`.
    """
    options = Table({"power": power, "max_periods": max_periods})
    max_periods = options.integer("max_periods", minimum=_FEWEST_PERIODS, maximum=MOST_PERIODS)
    stages = _stages(max_periods)
    study = read_study(config, {**overrides, "periods": [t for stage in stages for t in stage]})
    power = options.number("power", above=study.level, below=1)
    engine = Engine(Checkpoint(checkpoint, study.describe()), batch_size, progress)
    curves: dict[tuple[Any, ...], list[Rate]] = {}
    settled: set[tuple[Any, ...]] = set()
    for periods in stages:
        stage = dataclasses.replace(study, periods=periods)
        jobs = [
            job
            for job in stage.jobs()
            if (job.design.name, job.dimension, job.horizon, job.members) not in settled
        ]
        for row in engine.rates(stage, jobs):
            setting = (row.design, row.dimension, row.horizon, row.members)
            curves.setdefault((setting, row.estimator, row.kernel, row.test), []).append(row)
        weak = {key[0] for key, c in curves.items() if not _crossing(c, power, -_STANDARD_ERRORS)}
        settled = {key[0] for key in curves} - weak
    rows = tuple(_requirement(curve, power) for curve in curves.values())
    return Plan(rows, study.level, max_periods, engine.issue_warnings())


def _stages(max_periods: int) -> list[tuple[int, ...]]:
    """A geometric ladder of lengths, cut into groups that share one simulation."""
    count = math.ceil(_RUNGS_PER_DOUBLING * math.log2(max_periods / _FEWEST_PERIODS))
    rungs = {round(_FEWEST_PERIODS * 2 ** (step / _RUNGS_PER_DOUBLING)) for step in range(count)}
    stages: dict[int, list[int]] = {}
    end = _FIRST_STAGE
    for periods in sorted(rungs | {max_periods}):
        end *= _STAGE_GROWTH if periods > end else 1
        stages.setdefault(end, []).append(periods)
    return [tuple(stage) for stage in stages.values()]


def _crossing(curve: Sequence[Rate], power: float, errors: float = 0.0) -> int | None:
    """The length from which the rate, moved by `errors` standard errors, stays at `power`."""
    valid = np.array([max(row.replications - row.failed, 1) for row in curve])
    rates = np.array([row.rate or 0.0 for row in curve])
    rates = rates + errors * np.sqrt(power * (1 - power) / valid)
    short = np.flatnonzero(rates < power)
    if not short.size:
        return curve[0].periods
    if short[-1] == len(curve) - 1:
        return None
    pair = slice(short[-1], short[-1] + 2)
    # On the probit scale, power is close to linear in the root of the length.
    probits = special.ndtri(rates[pair].clip(1e-9, 1 - 1e-9))
    root = np.interp(special.ndtri(power), probits, np.sqrt([row.periods for row in curve[pair]]))
    return math.ceil(round(root**2, 6))


def _requirement(curve: Sequence[Rate], power: float) -> Requirement:
    shared = {field.name for field in dataclasses.fields(Requirement)} - {"periods", "failed"}
    return Requirement(
        **{name: value for name, value in vars(curve[0]).items() if name in shared},
        power=power,
        periods=_crossing(curve, power),
        periods_low=_crossing(curve, power, _STANDARD_ERRORS),
        periods_high=_crossing(curve, power, -_STANDARD_ERRORS),
        failed=max(row.failed for row in curve),
    )
