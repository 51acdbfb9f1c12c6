"""Leaving out periods, members and variables that are missing."""

import dataclasses

import numpy as np

from jaxcal._runtime import Problem
from jaxcal._support import Remark, option
from jaxcal.stats import MIN_PERIODS

_LISTED_PERIODS = 5


def check_periods(count: int, reason: str = "", remedy: str = "") -> None:
    if count < MIN_PERIODS:
        raise ValueError(
            f"There are too few periods{reason}: {count}. The tests need at least {MIN_PERIODS}, "
            f"and about 50 to be reliable. Give a longer series.{remedy}"
        )


def without_periods(problem: Problem, unwanted: np.ndarray, reason: str) -> Problem:
    """Leave out the marked periods, with a note that says so."""
    rows = problem.rows[unwanted]
    if not len(rows):
        return problem
    check_periods(problem.periods - len(rows), f" left without those with {reason}")
    names = [problem.row_name(int(row)) for row in rows[:_LISTED_PERIODS]]
    listed = ", ".join(names) + (", ..." if len(rows) > len(names) else "")
    note = f"Left out {len(rows)} of {len(problem.all_obs)} periods with {reason} ({listed})."
    return dataclasses.replace(
        problem.noting(Remark(note, f"periods_left_out: {reason}")),
        rows=problem.rows[~unwanted],
        counts=None if problem.counts is None else problem.counts[~unwanted],
    )


def _omit(problem: Problem) -> Problem:
    unknown = np.isnan(problem.all_obs[problem.rows])
    lacking = unknown.any(axis=1)
    remedy = f" To keep what they have, pass {option(nan_policy='partial')}."
    if 2 * np.sum(lacking & ~unknown.all(axis=1)) > len(lacking):
        doubt = f"Most periods are left out, as they lack some observations.{remedy}"
        check_periods(
            int(np.sum(~lacking)), " left without those with a missing observation", remedy
        )
        problem = problem.doubting(Remark(doubt, "most_left_out"))
    problem = without_periods(problem, lacking, "a missing observation")
    ensemble = problem.ensemble
    if ensemble is None:
        return problem
    if ensemble.ndim == 2:
        missing = np.isnan(ensemble).any(axis=1)
        note = f"Left out {missing.sum()} of {len(missing)} members with a missing value."
        if missing.any():
            problem = problem.noting(Remark(note, "members_left_out"))
        return dataclasses.replace(problem, ensemble=ensemble[~missing])
    counts = problem.scan(lambda known, _: known.all(axis=2).sum(axis=1))
    full = ensemble.shape[1]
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
    return problem.noting(Remark(note, "members_left_out"))


def _on_observed_variables(problem: Problem) -> Problem:
    obs = problem.all_obs
    observed = ~np.isnan(obs)
    if problem.ensemble is not None:
        observed &= problem.scan(lambda known, _: known.any(axis=1))
    if observed.all():
        return problem
    # A typical value, so that the checks for slips see nothing odd.
    ordered = np.sort(np.where(observed, obs, np.nan), axis=0)
    typical = np.nan_to_num(ordered[observed.sum(axis=0) // 2, np.arange(obs.shape[1])])
    note = (
        f"Each period is tested on the variables that it has: {observed.mean():.1%} of all, and "
        f"{observed.sum(axis=1).min()} to {observed.sum(axis=1).max()} a period."
    )
    problem = dataclasses.replace(
        problem.unshared().noting(Remark(note, "partial")),
        all_obs=np.where(observed, obs, typical),
        observed=observed,
    )
    weights = problem.variable_weights
    used = observed if weights is None else observed & (weights > 0)
    return without_periods(problem, ~used.any(axis=1), "no observation")


def without_missing(problem: Problem, nan_policy: str) -> Problem:
    if nan_policy == "partial":
        problem = _on_observed_variables(problem)
    problem = problem if nan_policy == "raise" else _omit(problem)
    if problem.weights is None:
        return problem
    return without_periods(problem, ~(problem.effective >= 2 - 1e-9), "under 2 effective members")


def with_all_levels(problem: Problem, nan_policy: str) -> Problem:
    """For quantiles. Leaving out one, as a member would be, would move the others' levels."""
    if nan_policy == "raise":
        return problem
    if nan_policy == "partial":
        problem = _on_observed_variables(problem)
    unobserved = np.isnan(problem.all_obs[problem.rows]).any(axis=1)
    problem = without_periods(problem, unobserved, "a missing observation")
    is_whole = problem.scan(lambda known, _: known.all(axis=(1, 2)))
    return without_periods(problem, ~is_whole, "a missing quantile")
