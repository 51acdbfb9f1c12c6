"""Checking what a user passes to `calibration_test` and `diagnose`."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import is_traced, numeric
from jaxcal._checks._missing import check_periods, without_missing
from jaxcal._checks._problem import Problem, not_finite, out_of_order, period_name, variable_name
from jaxcal._checks._shapes import flattened
from jaxcal._checks._thinning import thinned
from jaxcal._labels import (
    Aligned,
    Layout,
    is_labelled,
    to_arrays,
    unlike_measures,
    weights_by_label,
    without_codes,
)
from jaxcal._runtime import Programs, left_in_place
from jaxcal._support import CHECK_INPUT, Axis, Event, typed
from jaxcal.distributions import (
    Custom,
    Distribution,
    Weighted,
    check_fit,
    check_labels,
    member_weights,
    unpack,
)
from jaxcal.series import checked_variable_weights

_NAN_POLICIES = ("raise", "omit", "partial")


def _labels(labels: Sequence[Any] | None, count: int, name: str) -> tuple[str, ...] | None:
    if labels is None:
        return None
    if isinstance(labels, str) or len(labels) != count:
        raise ValueError(f"{name} must be a list of {count} labels, to match obs.")
    return tuple(map(str, labels))


def _aligned(
    obs: Any, members: Any, density: Any, member_axis: int, layout: Layout, partial: bool
) -> Aligned:
    """Input of any form with its labels, if it has some. `obs` may have been aligned already."""
    if isinstance(obs, Aligned):
        return obs
    if is_labelled(members) and (density is not None or member_axis != -2):
        raise ValueError(
            "A labelled forecast is aligned by its labels, which neither member_axis nor a "
            "density can follow. Leave those out, or pass plain arrays."
        )
    if is_labelled(members):
        return to_arrays(obs, members, layout, partial)
    if is_labelled(obs):
        aligned = to_arrays(obs, density if members is None else members, layout)
    else:
        layout._allow("A plain array")
        aligned = Aligned(obs, members, None, None)
    return dataclasses.replace(aligned, warnings=tuple(unlike_measures(obs, members)))


def _variable_weights(weights: Any, aligned: Aligned, event: Event, names: Any) -> Any:
    if isinstance(weights, str | Mapping) or is_labelled(weights):
        weights = weights_by_label(weights, aligned, event, names)
    elif "variables" in aligned._reordered and np.unique(np.asarray(weights)).size > 1:
        raise ValueError(
            f"{out_of_order('variable_weights', 'variables')} Give the weights their labels, in a "
            "dict, a series or a DataArray, or name a column that holds them."
        )
    elif event.cells is not None and np.shape(weights) not in ((), (len(event.cells),)):
        return checked_variable_weights(weights, event.shape)[event.places]
    return checked_variable_weights(weights, (len(event.cells),) if event.cells else event.shape)


def check_inputs(
    obs: Any,
    forecast: Any,
    *,
    member_axis: int = -2,
    nan_policy: str = "raise",
    key: Any = None,
    draws: int = 5000,
    times: Any = None,
    variable_names: Sequence[Any] | None = None,
    layout: Layout | None = None,
    variable_weights: Any = None,
    thin: int | str | None = None,
) -> Problem:
    """Check shapes, labels and observations. Members' values are checked as they are read."""
    if nan_policy not in _NAN_POLICIES:
        raise ValueError(f'nan_policy is {nan_policy!r}. Choose "raise", "omit" or "partial".')
    if not isinstance(layout := layout or Layout(), Layout):
        raise ValueError(f"layout is a {type(layout).__name__}. Pass a jaxcal.io.Layout.")
    members, density = unpack(forecast)
    if isinstance(forecast, Weighted) and (is_labelled(members) or is_labelled(forecast.weights)):
        raise ValueError(
            "Weighted matches weights to members by position, so it takes plain arrays. Pass "
            ".to_numpy() of both, with the axes (periods, members, ...)."
        )
    check_labels(obs, density)
    aligned = _aligned(obs, members, density, member_axis, layout, nan_policy == "partial")
    if aligned._gap and nan_policy == "raise":
        raise ValueError(
            f'{aligned._gap} To test with the members there are, use nan_policy="omit".'
        )
    obs, members = aligned.obs, None if members is None else aligned.forecast
    doubts = aligned.warnings + tuple(
        f"{CHECK_INPUT} {out_of_order(option, axis)} Leave it out, to use the input's own labels."
        for option, axis, labels in (
            ("times", "periods", times),
            ("variable_names", "variables", variable_names),
        )
        if labels is not None and axis in aligned._reordered
    )
    times = aligned.times if times is None else times
    variable_names = aligned.variable_names if variable_names is None else variable_names
    if is_traced(obs, members, density):
        raise ValueError(
            "The tests run on the host and cannot be traced. Under jit, vmap or grad, use "
            "jaxcal.calibration_series, return its output, and pass that, or a list of them, "
            "to jaxcal.series_test."
        )
    obs = without_codes(np.asarray(numeric(obs, "obs")), layout.fill_value)
    if members is not None:
        members = left_in_place(numeric(members, "forecast"))
        if layout.fill_value:
            members = without_codes(np.asarray(members), layout.fill_value)
    event = aligned._event or Event(obs.shape[1:] or (1,))
    obs, members = flattened(obs, members, member_axis)
    check_periods(len(obs))
    if density is not None:
        check_fit(density, obs.shape)
    if isinstance(density, Distribution):
        density = jax.tree.map(np.asarray, density)
    times = _labels(times, len(obs), "times")
    names = _labels(variable_names, obs.shape[1], "variable_names")
    if names is not None and len(event.shape) == 1 and not event.named_axes:
        event = dataclasses.replace(event, named_axes=(Axis("variable", typed([*names]), names),))
    weights = None
    if members is not None:
        weights = member_weights(forecast, (len(obs), members.shape[-2]), member_axis)

    wrong = ~np.isfinite(obs) if nan_policy == "raise" else np.isinf(obs)
    if wrong.any():
        row, column = map(int, np.argwhere(wrong)[0])
        where = f"{period_name(row, times)}, {variable_name(column, names, event)}"
        raise not_finite("obs", obs[row, column], where)
    problem = Problem(
        all_obs=obs,
        ensemble=members,
        density=density,
        key=key,
        draws=draws,
        rows=np.arange(len(obs)),
        programs=Programs(has_user_code=isinstance(density, Custom)),
        all_times=times,
        variable_names=names,
        notes=aligned.notes,
        doubts=doubts,
        weights=weights,
        event=event,
        variable_weights=_variable_weights(variable_weights, aligned, event, names),
        columns=aligned._columns,
        reordered=aligned._reordered,
    )
    if members is not None and members.shape[-2] < 2:
        raise ValueError("The forecast has only 1 member. The tests need at least 2 members.")
    problem = problem if weights is None else problem.unshared()
    if thin is not None:
        problem = thinned(problem, thin, nan_policy)
    return without_missing(problem, nan_policy)
