"""Reading a study from a TOML file or a dict. All of it is checked before any work."""

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxcal._support import Config, Table, read_config
from jaxcal.power._designs import Design, read_design
from jaxcal.power._shortcut import obstacle
from jaxcal.power._study import Study, Test, is_papers
from jaxcal.reductions import ESTIMATORS, NAMES, resolve
from jaxcal.stats import KERNELS, MIN_PERIODS, Hac

MOST_PERIODS = 100_000
_MOST_MEMBERS = 100_000
_MOST_VARIABLES = 1_000
_MOST_CELLS = 100_000
# In one replication's observations, or one period's ensemble. It bounds the memory.
_MOST_VALUES = 10_000_000
_KEYS = (
    *("name", "seed", "replications", "level", "dimensions", "periods", "horizons"),
    *("members", "estimators", "kernels", "lags", "prewhiten", "tests", "reductions", "designs"),
    *("entropy", "standardize"),
)


def read_study(config: Config, overrides: Mapping[str, Any]) -> Study:
    """The study that `config` describes, with `overrides` in place of its top-level keys."""
    table = read_config(config, overrides)
    table.allow(*_KEYS)
    dimensions = table.integers("dimensions", minimum=1, maximum=_MOST_VARIABLES)
    horizons = table.integers("horizons", (1,), minimum=1, maximum=1_000)
    own_reductions = _read_own_reductions(table)
    tests = _read_tests(table, [*NAMES, *own_reductions])
    if "estimators" in table and "members" not in table:
        raise table.error("estimators", "applies to ensembles. Give their size as members too.")
    study = Study(
        name=table.text("name", Path(table.source).stem or "study"),
        seed=table.integer("seed"),
        replications=table.integer("replications", 5000, minimum=1, maximum=10**9),
        level=table.number("level", 0.05, above=0, below=1),
        dimensions=dimensions,
        periods=table.integers("periods", minimum=MIN_PERIODS, maximum=MOST_PERIODS),
        horizons=horizons,
        members=table.integers("members", (None,), minimum=2, maximum=_MOST_MEMBERS),
        estimators=table.texts(
            "estimators", ("pooled" if "members" in table else None,), choices=tuple(ESTIMATORS)
        ),
        kernels=table.texts("kernels", ("qs",), choices=KERNELS),
        lags=table.integer("lags", None),
        prewhiten=table.boolean("prewhiten", False),
        tests=tests,
        reductions={t.reduction: own_reductions.get(t.reduction, t.reduction) for t in tests},
        designs=_read_designs(table, dimensions, horizons),
        entropy=table.text("entropy", None, choices=("moments", "t")),
        standardize=table.boolean("standardize", False),
    )
    if study.standardize and "members" not in table:
        raise table.error("standardize", "applies to ensembles. Give their size as members too.")
    if study.entropy == "moments" and any(map(is_papers, study.estimators)):
        raise table.error("entropy", 'can be "moments" only with the pooled or linear estimator.')
    _check_size(table, study)
    _check_kernels(table, study)
    _check_reductions(table, study)
    return study


def _read_own_reductions(config: Table) -> dict[str, Any]:
    table = config.table("reductions", Table({}))
    for name, function in table.values.items():
        if not callable(function):
            raise table.error(name, "must be a Python function. A config file cannot hold code.")
        if not str(name).isidentifier() or name in NAMES or name.endswith(("_gbt", "_entropy")):
            raise table.error(name, "is taken, or no plain word. Give the reduction another name.")
    # A new wrapper makes JAX trace it anew, and so see any global that has changed since.
    return {name: functools.partial(function) for name, function in table.values.items()}


def _read_tests(table: Table, reductions: list[str]) -> tuple[Test, ...]:
    principles = {"": "gbt", "_gbt": "gbt", "_entropy": "entropy", "_verdict": "verdict"}
    known = {
        reduction + suffix: Test(reduction + suffix, reduction, principle)
        for reduction in reductions
        for suffix, principle in principles.items()
    }
    return tuple(known[name] for name in table.texts("tests", choices=known))


def _read_designs(
    table: Table, dimensions: tuple[int, ...], horizons: tuple[int, ...]
) -> tuple[Design, ...]:
    designs: dict[str, Design] = {}
    for each in table.tables("designs"):
        design = read_design(each, dimensions, horizons)
        if designs.setdefault(design.name, design) is not design:
            raise each.error("name", f"repeats {design.name!r}. Give each design its own.")
    return tuple(designs.values())


def _check_size(table: Table, study: Study) -> None:
    for key in ("periods", "members"):
        longest = max(count or 0 for count in getattr(study, key))
        if longest * max(study.dimensions) > _MOST_VALUES:
            raise table.error(key, f"times dimensions must be at most {_MOST_VALUES}. Lower one.")
    axes = ("designs", "dimensions", "periods", "horizons", "members", "estimators", "kernels")
    cells = math.prod(len(getattr(study, key)) for key in (*axes, "tests"))
    if cells > _MOST_CELLS:
        raise table.error(
            "designs",
            f"and the lists of settings make {cells} cells, over {_MOST_CELLS}. Split the study.",
        )


def _check_kernels(table: Table, study: Study) -> None:
    for kernel in study.kernels:
        try:
            Hac(kernel, study.lags, study.prewhiten).check_periods(min(study.periods))
        except ValueError as error:
            key = "kernels" if kernel == "ewc" else "lags"
            raise table.error(key, f"does not suit the other settings: {error}") from None


def _check_reductions(table: Table, study: Study) -> None:
    for name, reduction in study.reductions.items():
        if min(study.dimensions) < resolve(reduction).min_variables:
            raise table.error("dimensions", f"must be at least 2 for the {name} reduction.")
        for design in study.designs if "members" not in table else ():
            if reason := obstacle(design.forecast, name, reduction):
                raise table.error(
                    "members",
                    f"is missing, but design {design.name!r} cannot take the shortcut: {reason}. "
                    "Give an ensemble size, such as members = [100].",
                )
