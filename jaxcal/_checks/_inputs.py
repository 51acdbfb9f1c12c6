"""Checking what a user passes to `calibration_test` and `diagnose`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import is_traced, members_last_but_one, numeric
from jaxcal._checks._problem import Problem, not_finite, period_name, variable_name
from jaxcal._labels import Aligned, Layout, is_labelled, to_arrays, unlike_measures, without_codes
from jaxcal._runtime import Programs, left_in_place
from jaxcal.distributions import Custom, Distribution, check_fit, check_labels, unpack
from jaxcal.stats import MIN_PERIODS

_LISTED_PERIODS = 5


def _observations(obs: np.ndarray, members: np.ndarray | None) -> np.ndarray:
    if obs.ndim > 2 and members is not None and members.ndim < obs.ndim:
        raise ValueError(
            f"obs has shape {obs.shape} and forecast {members.shape}. "
            "The observations come first: are the arguments swapped?"
        )
    if obs.ndim not in (1, 2) or obs.shape[1:] == (0,):
        raise ValueError(
            f"obs has shape {obs.shape}. Give it the shape (periods, variables), or (periods,) "
            "for one variable; flatten a field into one axis of variables."
        )
    return obs[:, None] if obs.ndim == 1 else obs


def _ensemble(obs: np.ndarray, members: np.ndarray, member_axis: int, univariate: bool) -> Any:
    """The members as (T, J, d), or as (J, d) if all periods share them."""
    shape = members.shape
    if univariate and members.ndim < 3:
        axis = -1 if member_axis == -2 else member_axis
        member_axis = axis - 1 if isinstance(axis, int) and axis < 0 else axis
        members = members[..., None]
    if members.ndim != 2:
        return members_last_but_one(obs, members, member_axis, "forecast")
    if members.shape == obs.shape:
        raise ValueError(
            f"forecast has the same shape as obs, {shape}, like a point forecast. Give it an axis "
            "of members: (periods, members, variables). If it is one ensemble for all periods, "
            "repeat it with np.broadcast_to."
        )
    if members.shape[1 if member_axis in (-2, 0) else 0] != obs.shape[1]:
        raise ValueError(
            f"forecast has shape {shape}, but obs has shape {obs.shape}. Give forecast the shape "
            f"({len(obs)}, members, {obs.shape[1]}); for one variable, obs (periods,) goes with "
            "forecast (periods, members)."
        )
    return members_last_but_one(obs[0], members, member_axis, "forecast")


def _labels(labels: Sequence[Any] | None, count: int, name: str) -> tuple[str, ...] | None:
    if labels is None:
        return None
    if isinstance(labels, str) or len(labels) != count:
        raise ValueError(f"{name} must be a list of {count} labels, to match obs.")
    return tuple(map(str, labels))


def _check_periods(count: int, reason: str = "") -> None:
    if count < MIN_PERIODS:
        raise ValueError(
            f"There are too few periods{reason}: {count}. The tests need at least {MIN_PERIODS}, "
            "and about 50 to be reliable. Give a longer series."
        )


def without_periods(problem: Problem, unwanted: np.ndarray, reason: str) -> Problem:
    """Leave out the marked periods, with a note that says so."""
    rows = problem.rows[unwanted]
    if not len(rows):
        return problem
    _check_periods(problem.periods - len(rows), f" left without those with {reason}")
    names = [period_name(int(row), problem.all_times) for row in rows[:_LISTED_PERIODS]]
    listed = ", ".join(names) + (", ..." if len(rows) > len(names) else "")
    note = f"Left out {len(rows)} of {len(problem.all_obs)} periods with {reason} ({listed})."
    return dataclasses.replace(
        problem,
        rows=problem.rows[~unwanted],
        counts=None if problem.counts is None else problem.counts[~unwanted],
        notes=(*problem.notes, note),
    )


def _omit_missing(problem: Problem) -> Problem:
    problem = without_periods(
        problem, np.isnan(problem.all_obs).any(axis=1), "a missing observation"
    )
    ensemble = problem.ensemble
    if ensemble is None:
        return problem
    if ensemble.ndim == 2:
        missing = np.isnan(ensemble).any(axis=1)
        note = f"Left out {missing.sum()} of {len(missing)} members with a missing value."
        notes = (*problem.notes, note) if missing.any() else problem.notes
        return dataclasses.replace(problem, ensemble=ensemble[~missing], notes=notes)
    counts, full = problem.complete_members(), ensemble.shape[1]
    if (counts == full).all():
        return problem
    problem = dataclasses.replace(problem, counts=counts)
    problem = without_periods(problem, counts < 2, "fewer than 2 members")
    counts = counts[counts >= 2]
    if (counts == full).all():
        return problem
    note = (
        f"Left out {(full - counts).sum()} of {full * len(counts)} members with a missing value, "
        f"in {(counts < full).sum()} of {len(counts)} periods; ensembles have {counts.min()} to "
        f"{counts.max()} members."
    )
    return dataclasses.replace(problem, notes=(*problem.notes, note))


def _aligned(obs: Any, members: Any, density: Any, member_axis: int, layout: Layout) -> Aligned:
    """Input of any form with its labels, if it has some. `obs` may have been aligned already."""
    if isinstance(obs, Aligned):
        return obs
    if is_labelled(members) and (density is not None or member_axis != -2):
        raise ValueError(
            "A labelled forecast is aligned by its labels, which neither member_axis nor a "
            "density can follow. Leave those out, or pass plain arrays."
        )
    if is_labelled(members):
        return to_arrays(obs, members, layout)
    if is_labelled(obs):
        aligned = to_arrays(obs, density if members is None else members, layout)
    else:
        layout._allow("A plain array")
        aligned = Aligned(obs, members, None, None)
    return dataclasses.replace(aligned, warnings=tuple(unlike_measures(obs, members)))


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
) -> Problem:
    """Check shapes, labels and observations. Members' values are checked as they are read."""
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f'nan_policy is {nan_policy!r}. Choose "raise" or "omit".')
    if not isinstance(layout := layout or Layout(), Layout):
        raise ValueError(f"layout is a {type(layout).__name__}. Pass a jaxcal.io.Layout.")
    members, density = unpack(forecast)
    check_labels(obs, density)
    aligned = _aligned(obs, members, density, member_axis, layout)
    if aligned._gap and nan_policy == "raise":
        raise ValueError(
            f'{aligned._gap} To test with the members there are, use nan_policy="omit".'
        )
    obs, members = aligned.obs, None if members is None else aligned.forecast
    times = aligned.times if times is None else times
    variable_names = aligned.variable_names if variable_names is None else variable_names
    if is_traced(obs, members, density):
        raise ValueError(
            "The tests run on the host and cannot be traced. Under jit, vmap or grad, use "
            "jaxcal.calibration_series, and test its output with jaxcal.stats."
        )
    obs = without_codes(np.asarray(numeric(obs, "obs")), layout.fill_value)
    if members is not None:
        members = left_in_place(numeric(members, "forecast"))
        if layout.fill_value:
            members = without_codes(np.asarray(members), layout.fill_value)
    univariate = obs.ndim == 1
    obs = _observations(obs, members)
    _check_periods(len(obs))
    if members is not None:
        members = _ensemble(obs, members, member_axis, univariate)
    if density is not None:
        check_fit(density, obs.shape)
    if isinstance(density, Distribution):
        density = jax.tree.map(np.asarray, density)
    times = _labels(times, len(obs), "times")
    names = _labels(variable_names, obs.shape[1], "variable_names")

    wrong = np.isinf(obs) if nan_policy == "omit" else ~np.isfinite(obs)
    if wrong.any():
        row, column = map(int, np.argwhere(wrong)[0])
        where = f"{period_name(row, times)}, {variable_name(column, names)}"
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
        doubts=aligned.warnings,
    )
    if members is not None and members.shape[-2] < 2:
        raise ValueError("The forecast has only 1 member. The tests need at least 2 members.")
    return _omit_missing(problem) if nan_policy == "omit" else problem
