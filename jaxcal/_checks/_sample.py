"""Small parts of the input, from which the warnings are judged."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from jaxcal._arrays import rounded_alike
from jaxcal._runtime import Problem

# A distribution is sampled this often for a look at it, whatever the test itself uses.
_DRAWS = 64


class Sample(NamedTuple):
    """Some periods, variables and members, in float64."""

    obs: np.ndarray  # (periods, variables)
    members: np.ndarray  # (periods, variables, members)
    variables: np.ndarray  # their columns in the input

    def errors(self) -> np.ndarray:
        """The members less their mean, in a unit in which nothing overflows."""
        errors = self.members - self.members[..., :1]
        errors /= np.abs(errors).max() or 1
        return errors - errors.mean(axis=2, keepdims=True)

    def standardized(self) -> np.ndarray:
        errors = self.errors()
        spread = np.sqrt(np.mean(errors**2, axis=2, keepdims=True))
        return errors / np.where(spread > 0, spread, 1)


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` of the numbers below `count`, with the first and the last."""
    return np.arange(count) if count <= most else np.arange(most) * (count - 1) // (most - 1)


def take_sample(
    problem: Problem, periods: np.ndarray, members: int, variables: np.ndarray
) -> Sample:
    """The first `members` of these tested periods; fewer if some period has fewer."""
    rows = problem.rows[periods]
    if problem.ensemble is None:
        key = jax.random.key(0) if problem.key is None else problem.key
        drawn = dataclasses.replace(problem, key=key, draws=_DRAWS).drawn_at(rows)
        part = drawn[:, :members, variables]
    elif problem.counts is not None:
        members = min(members, problem.counts[periods].min())
        whole = (problem.members_at(rows[[k]])[0] for k in range(len(rows)))
        part = np.stack([x[~np.isnan(x).any(axis=1)][:members, variables] for x in whole])
    else:
        part = problem.part_of_members(rows, min(members, problem.members), variables)
    obs, part = rounded_alike(problem.all_obs[np.ix_(rows, variables)], part)
    return Sample(
        obs.astype(np.float64), part.swapaxes(1, 2).astype(np.float64, order="C"), variables
    )


def spread_sample(problem: Problem, members: int, variables: int, values: int = 2**14) -> Sample:
    """About this many `values`, from periods and variables all over the input."""
    size = min(members, problem.members) * min(variables, problem.variables)
    full = np.arange(problem.periods)
    if problem.counts is not None:
        full = np.flatnonzero(problem.counts >= np.median(problem.counts))
    periods = full[evenly(len(full), min(max(values // size, 2), 64))]
    return take_sample(problem, periods, members, evenly(problem.variables, variables))
