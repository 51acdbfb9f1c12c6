"""Small parts of the input, from which the warnings are judged."""

import dataclasses
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np

from jaxcal._arrays import rounded_alike
from jaxcal._runtime import Problem

# A distribution is sampled this often for a look at it, whatever the test itself uses.
_DRAWS = 64
USUAL_PERIODS = 64


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """Some periods, variables and members, in float64. Checks share it, and must not change it.

    That of a `Stack` has one more axis in front, of problems.
    """

    obs: np.ndarray  # (periods, variables)
    members: np.ndarray  # (periods, variables, members)
    variables: np.ndarray  # their columns in the input

    @cached_property
    def errors(self) -> np.ndarray:
        """The members less their mean, in a unit in which nothing overflows."""
        errors = self.members - self.members[..., :1]
        extent = np.abs(errors).max(axis=(-3, -2, -1), keepdims=True)
        errors /= extent + (extent == 0)
        errors -= errors.mean(axis=-1, keepdims=True)
        return errors

    @cached_property
    def variances(self) -> np.ndarray:
        """Of each period and variable, in the unit of `errors`."""
        return np.einsum("...j,...j->...", self.errors, self.errors) / self.errors.shape[-1]

    @cached_property
    def standardized(self) -> np.ndarray:
        return self.errors / np.sqrt(np.where(self.variances > 0, self.variances, 1))[..., None]

    @cached_property
    def ordered(self) -> np.ndarray:
        return np.sort(self.members)

    @cached_property
    def gaps(self) -> np.ndarray:
        """Between the members in ascending order."""
        return self.ordered[..., 1:] - self.ordered[..., :-1]

    @cached_property
    def tied(self) -> np.ndarray:
        """For each variable, the share of its gaps that are zero."""
        return np.zeros(len(self.variables)) if self.gaps.all() else (self.gaps == 0).mean((0, 2))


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
    obs, part = rounded_alike(problem.all_obs[rows[:, None], variables], part)
    return Sample(
        obs.astype(np.float64), part.swapaxes(1, 2).astype(np.float64, order="C"), variables
    )


class Stack(NamedTuple):
    """Small problems of one shape, each with a plain ensemble that lacks nothing."""

    first: Problem
    obs: np.ndarray  # (problems, T, d)
    members: np.ndarray  # (problems, T, J, d), rounded like `obs`

    def sample(self, periods: np.ndarray, members: int, variables: np.ndarray) -> Sample:
        obs = self.obs.take(periods, 1).take(variables, 2)
        part = self.members[:, :, :members].take(periods, 1).swapaxes(2, 3).take(variables, 2)
        return Sample(obs.astype(np.float64), part.astype(np.float64, order="C"), variables)


class Samples:
    """The samples of one problem or stack. In a small one, most checks ask for the same."""

    def __init__(self, source: Problem | Stack) -> None:
        self._problem = source.first if isinstance(source, Stack) else source
        self._take = source.sample if isinstance(source, Stack) else partial(take_sample, source)
        self._taken: dict[tuple[int, int, int], Sample] = {}

    def spread(
        self, members: int, variables: int, values: int = 2**14, periods: int = USUAL_PERIODS
    ) -> Sample:
        """About this many `values`, from at most so many periods all over the input."""
        problem = self._problem
        members, variables = min(members, problem.members), min(variables, problem.variables)
        periods = min(max(values // (members * variables), 2), periods, problem.periods)
        if (shape := (periods, members, variables)) not in self._taken:
            full = np.arange(problem.periods)
            if problem.counts is not None:
                full = np.flatnonzero(problem.counts >= np.median(problem.counts))
            self._taken[shape] = self._take(
                full[evenly(len(full), periods)],
                members,
                evenly(problem.variables, variables),
            )
        return self._taken[shape]
