"""One calibration test for each group."""

import inspect
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from jaxcal._diagnosis import Diagnosis, diagnose
from jaxcal._labels import LOSSES, Aligned, Layout
from jaxcal._support import (
    CalibrationWarning,
    Remark,
    as_remark,
    option_name,
    progress_bar,
    warn_caller,
)
from jaxcal._verdict import CalibrationResult, calibration_test, calibration_tests, monitored
from jaxcal.io._align import Groups, split
from jaxcal.io._grouped import GroupedResult, Outcome, grouped_result
from jaxcal.io._multiplicity import ADJUSTMENTS
from jaxcal.stats import check_horizon, check_level

_FOR_DIAGNOSIS = ("member_axis", "nan_policy", "variable_weights", "thin", "given", "horizon")


def calibration_by_group(
    obs: Any,
    forecast: Any,
    layout: Layout | None = None,
    *,
    adjust: str = "holm",
    level: float = 0.05,
    progress: bool = True,
    diagnose: bool = False,
    given: Any = None,
    horizon: int | None = None,
    **options: Any,
) -> GroupedResult:
    """Test each group (a model, a location, a horizon) and adjust the p-values for their number.

    A group that cannot be tested says why in its row. If none can, that is an error. Groups of
    one shape are tested together. Groups of quantiles get a `diagnosis` and no `result`.

    Args:
        obs: A data frame or xarray object; None where `forecast` holds the outcomes too.
        forecast: A data frame or xarray object.
        layout: Which columns form the joint vector, and which the groups.
        adjust: "holm" bounds the chance of any false rejection, however the groups depend on one
            another. "bh" (Benjamini and Hochberg) bounds the expected share of false rejections,
            if they are independent or positively dependent. "none" leaves the p-values alone.
        level: The significance level of the verdicts.
        progress: Show a progress bar on standard error when the work takes long.
        diagnose: Give each group its `diagnosis` too, which can also `mend` that group's later
            rows. The text then leads with the groups' common faults.
        given: As for `jaxcal.diagnose`.
        horizon: As for `jaxcal.calibration_test`. By default, each group's leads give its own.
        **options: Those of `calibration_test`, such as `reduction` and `nan_policy`.
    """
    groups = split(obs, forecast, layout or Layout(), nan_policy=options.get("nan_policy", "raise"))
    options["horizon"] = horizon
    result = run_groups(groups, False, adjust=adjust, level=level, progress=progress, **options)
    count = len(result.groups) if diagnose or given is not None else 0
    result, failures = with_diagnoses(result, groups, count, progress, given=given, **options)
    warn_caller(dict.fromkeys([*result.warnings, *failures.values()]))
    return result


def with_diagnoses(
    result: GroupedResult, groups: Groups, most: int, progress: bool, **options: Any
) -> tuple[GroupedResult, dict[str, str]]:
    """Diagnose the `most` groups with the smallest p-values; and say, by name, why one failed."""
    shared = {name: x for name, x in options.items() if name in _FOR_DIAGNOSIS}
    if groups.holds_quantiles and options.get("given") is not None:
        raise ValueError(f"{option_name('given')} needs members, and the forecasts are quantiles.")
    tested = [] if groups.holds_quantiles else result._worst_first()[:most]
    changed = list(result.groups)
    failures: dict[str, str] = {}
    with progress_bar(len(tested), "diagnoses", show=progress and len(tested) > 1) as bar:
        for k in tested:
            group = changed[k]
            aligned = groups.assemblers[tuple(group.labels.values())]()
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", CalibrationWarning)
                    alone = progress and len(tested) == 1
                    found = diagnose(
                        aligned, aligned.forecast, level=result.level, progress=alone, **shared
                    )
                changed[k] = replace(group, diagnosis=found)
            except ValueError as error:  # The tests stand without it.
                failures[group.name] = Remark(f"No diagnosis: {error}", "no_diagnosis")
            bar.update()
    return replace(result, groups=tuple(changed)), failures


def _reason(error: ValueError, notes: tuple[str, ...] = ()) -> Remark:
    """Why a group has no result. What was left out may be why little remains."""
    losses = [note for note in notes if as_remark(note).code in LOSSES]
    # Errors have no codes, but those that one statement raises say the same thing.
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    return Remark(" ".join([str(error), *losses]), f"{frame.f_code.co_name}:{line}")


def _diagnoses(
    inputs: Iterator[tuple[Any, Aligned]], **options: Any
) -> Iterator[tuple[Any, Diagnosis | ValueError]]:
    """`calibration_tests` for quantiles, which have a diagnosis and no other test."""
    given = inspect.signature(calibration_test).bind(None, None, **options)
    own = {
        name: options.pop(name)
        for name in (*_FOR_DIAGNOSIS, "level", "progress")
        if name in options
    }
    for name, value in options.items():
        default = given.signature.parameters[name].default
        if type(value) is not type(default) or value != default:
            raise ValueError(f"{option_name(name)} is for members. Leave it out for quantiles.")
    for name, aligned in inputs:
        try:
            yield name, diagnose(aligned, aligned.forecast, **own)
        except ValueError as error:
            yield name, error


def _outcomes(
    groups: Groups, sequential: bool, progress: bool, **options: Any
) -> dict[tuple[str, ...], Outcome]:
    outcomes: dict[tuple[str, ...], Outcome] = dict.fromkeys(groups.assemblers, "")
    bar = progress_bar(len(outcomes), "groups", show=progress and bool(groups.by))

    def inputs() -> Iterator[tuple[tuple[tuple[str, ...], tuple[str, ...]], Aligned]]:
        for labels, assemble in groups.assemblers.items():
            try:
                aligned = assemble()
            except ValueError as error:
                outcomes[labels] = _reason(error)
            else:
                yield (labels, aligned.notes), aligned
            bar.update()

    with bar, warnings.catch_warnings():
        # Each result keeps its own; the caller gives one for all.
        warnings.simplefilter("ignore", CalibrationWarning)
        alone = progress and len(outcomes) == 1
        each = _diagnoses if groups.holds_quantiles else calibration_tests
        for (labels, notes), found in each(inputs(), progress=alone, **options):
            try:
                if isinstance(found, ValueError):
                    raise found
                if sequential and isinstance(found, CalibrationResult):
                    found = monitored(found)
                outcomes[labels] = found
            except ValueError as error:
                outcomes[labels] = _reason(error, notes)
    return outcomes


def run_groups(
    groups: Groups,
    sequential: bool,
    /,
    *,
    adjust: str,
    level: float,
    progress: bool,
    **options: Any,
) -> GroupedResult:
    check_level(level)
    check_horizon(options.get("horizon"))
    if adjust not in ADJUSTMENTS:
        raise ValueError(f"adjust is {adjust!r}. Use one of {tuple(ADJUSTMENTS)}.")
    if sequential and groups.holds_quantiles:
        raise ValueError("The sequential test needs members, and the forecasts are quantiles.")
    outcomes = _outcomes(groups, sequential, progress, level=level, **options)
    result = replace(grouped_result(groups.by, outcomes, adjust, level), _axes=groups.axes)
    if all(group._judge is None for group in result.groups):
        first = result.groups[0]
        if not groups.by:
            raise ValueError(first.error)
        raise ValueError(
            f"None of the {len(result.groups):,} groups by {', '.join(groups.by)} can be tested. "
            f"The first, {first.name}: {first.error}"
        )
    return result
