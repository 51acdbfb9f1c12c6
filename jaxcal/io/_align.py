"""One entry to the alignment for all that `read` returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jaxcal._labels import Aligned, Layout, find_groups, is_labelled, to_arrays
from jaxcal._support import Axis, layout_option, option, warn_caller
from jaxcal.distributions import Quantiles
from jaxcal.io._arrays import align_arrays, is_array_data
from jaxcal.io._arviz import DRAWS, from_arviz
from jaxcal.io._netcdf import InferenceGroups


@dataclass(frozen=True)
class Groups:
    """Each group's labels, with a function that makes its arrays or says why it cannot."""

    by: tuple[str, ...]
    assemblers: Mapping[tuple[str, ...], Callable[[], Aligned]]
    summary: str = ""
    member_axis: int = -2
    axes: tuple[Axis, ...] = ()  # the labels of each of `by`, in their own type
    holds_quantiles: bool = False


def align(obs: Any, forecast: Any, layout: Layout | None = None) -> Aligned:
    """The arrays of one test, from data frames, xarray objects or whatever `read` returns.

    Rows are matched by label, and periods put in calendar order. Periods without an outcome are
    left out, and counted in the notes. `obs` is None where one table holds both.

    >>> import pandas as pd
    >>> forecast = pd.DataFrame({"time": [2, 1, 3], "m1": [5, 3, 7], "m2": [6, 4, 8]})
    >>> aligned = align(pd.DataFrame({"time": [1, 2], "value": [3.5, 9.0]}), forecast)
    >>> aligned.forecast[..., 0].tolist(), aligned.obs[:, 0].tolist()
    ([[3.0, 4.0], [5.0, 6.0]], [3.5, 9.0])
    >>> aligned.notes
    ('1 of 3 periods left out: no outcome yet, or not for every variable (first: 3).',)
    """
    obs, forecast, layout = _unpack_arviz(obs, forecast, layout or Layout())
    if is_array_data(forecast):
        aligned = align_arrays(obs, forecast, layout, -2)[0]
    else:
        aligned = to_arrays(obs, forecast, layout)
    warn_caller(aligned.warnings)
    if aligned._levels:
        return replace(aligned, forecast=Quantiles(aligned.forecast, np.array(aligned._levels)))
    return aligned


def split(
    obs: Any, forecast: Any, layout: Layout, member_axis: int = -2, nan_policy: str = "raise"
) -> Groups:
    obs, forecast, layout = _unpack_arviz(obs, forecast, layout)
    if is_array_data(forecast):
        aligned, member_axis = align_arrays(obs, forecast, layout, member_axis)
        return Groups((), {(): lambda: aligned}, member_axis=member_axis)
    if not is_labelled(forecast):
        raise ValueError(
            f"forecast is a {type(forecast).__name__}, which has no labels to group by. Pass a "
            "data frame or an xarray object, or use calibration_test."
        )
    if member_axis != -2:
        raise ValueError(
            f"{option(member_axis=member_axis)} is for arrays. For labels, use "
            f"{layout_option(member=...)}."
        )
    found = find_groups(obs, forecast, layout, nan_policy == "partial")
    assemblers = {labels: partial(found.assemble, rows) for labels, rows in found.rows.items()}
    return Groups(
        found.by, assemblers, found.summary, axes=found.axes, holds_quantiles=found.holds_quantiles
    )


def _unpack_arviz(obs: Any, forecast: Any, layout: Layout) -> tuple[Any, Any, Layout]:
    if not isinstance(forecast, InferenceGroups):
        return obs, forecast, layout
    if obs is not None:
        return obs, next(forecast[name] for name in DRAWS if name in forecast), layout
    obs, forecast = from_arviz(forecast, var_names=layout.value or None, time=layout.time)
    return obs, forecast, replace(layout, time=None, value=())
