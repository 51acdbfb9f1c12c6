"""One calibration test for each group."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcal._labels import Aligned, Layout
from jaxcal._support import CalibrationWarning, progress_bar
from jaxcal._verdict import CalibrationResult, calibration_test
from jaxcal.io._align import Groups, split
from jaxcal.io._grouped import ADJUSTMENTS, GroupedResult, grouped_result
from jaxcal.stats import check_level


def calibration_by_group(
    obs: Any,
    forecast: Any,
    layout: Layout | None = None,
    *,
    adjust: str = "holm",
    level: float = 0.05,
    progress: bool = True,
    **options: Any,
) -> GroupedResult:
    """Test each group (a model, a location, a horizon) and adjust the p-values for their number.

    A group that cannot be tested says why in its row. If none can, that is an error.

    Args:
        obs: A data frame or xarray object; None where `forecast` holds the outcomes too.
        forecast: A data frame or xarray object.
        layout: Which columns form the joint vector, and which the groups.
        adjust: "holm" bounds the chance of any false rejection, however the groups depend on one
            another. "bh" (Benjamini and Hochberg) bounds the expected share of false rejections,
            if they are independent or positively dependent. "none" leaves the p-values alone.
        level: The significance level of the verdicts.
        progress: Show a progress bar on standard error when the work takes long.
        **options: Those of `calibration_test`, such as `reduction` and `nan_policy`.
    """
    groups = split(obs, forecast, layout or Layout())
    return run_groups(groups, adjust=adjust, level=level, progress=progress, **options)


def run_one(aligned: Aligned, **options: Any) -> CalibrationResult:
    """`calibration_test`, with the alignment's labels and notes."""
    if options.get("nan_policy", "raise") == "raise":
        _refuse_ragged(aligned)
    labels: dict[str, Any] = {"times": aligned.times, "variable_names": aligned.variable_names}
    try:
        result = calibration_test(aligned.obs, aligned.forecast, **labels, **options)
    except ValueError as error:
        # What was left out may be why little remains.
        raise ValueError(" ".join([str(error), *aligned.notes])) from error
    return replace(result, notes=(*aligned.notes, *result.notes))


def _refuse_ragged(aligned: Aligned) -> None:
    """Padding is NaN, but a message about NaN would puzzle someone whose file has none."""
    members = aligned.forecast
    if isinstance(members, np.memmap) or aligned.times is None or members.ndim != 3:
        return
    if members.dtype.kind == "f" and len(members) == len(aligned.times) and members.size:
        short = np.isnan(members[:, -1]).all(axis=1)
        if short.any():
            period = int(short.argmax())
            count = (~np.isnan(members[period]).all(axis=1)).sum()
            raise ValueError(
                f"Period {aligned.times[period]} has {count} members where others have "
                f'{members.shape[1]}. To test with the members there are, use nan_policy="omit".'
            )


def run_groups(
    groups: Groups, *, adjust: str, level: float, progress: bool, **options: Any
) -> GroupedResult:
    check_level(level)
    if adjust not in ADJUSTMENTS:
        raise ValueError(f"adjust is {adjust!r}. Use one of {tuple(ADJUSTMENTS)}.")
    outcomes: dict[tuple[str, ...], CalibrationResult | str] = {}
    with progress_bar(len(groups.assemblers), "groups", show=progress and bool(groups.by)) as bar:
        for labels, assemble in groups.assemblers.items():
            try:
                with warnings.catch_warnings():
                    # Each result keeps its own; one for all is given below.
                    warnings.simplefilter("ignore", CalibrationWarning)
                    alone = progress and len(groups.assemblers) == 1
                    outcomes[labels] = run_one(assemble(), level=level, progress=alone, **options)
            except ValueError as error:
                outcomes[labels] = str(error)
            bar.update()
    result = grouped_result(groups.by, outcomes, adjust, level)
    if all(group.result is None for group in result.groups):
        first = result.groups[0]
        if not groups.by:
            raise ValueError(first.error)
        raise ValueError(
            f"None of the {len(result.groups):,} groups by {', '.join(groups.by)} can be tested. "
            f"The first, {first.name}: {first.error}"
        )
    for message in result.warnings:
        warnings.warn(message, CalibrationWarning, stacklevel=3)
    return result
