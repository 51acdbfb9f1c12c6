"""One look at a forecast: a pass over its periods, and the series that it leaves."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np

from jaxcal._arrays import Numbers, is_accelerator, rounded_alike
from jaxcal._diagnosis._features import Contrasts, Neighbours, block_features, pairs_of
from jaxcal._mending import Training
from jaxcal._runtime import Problem, able_to, block_size, chosen_devices, cut, joined, run_blocks
from jaxcal._support import progress_bar
from jaxcal.stats import Array, Dependence


@dataclass(frozen=True)
class Scope:
    """The periods and variables that are looked at, by their places in the problem."""

    periods: Array
    variables: Array
    known: Array  # (d, T): whether the variable was observed
    shares: Array  # (d,): of the variables, in averages
    neighbours: dict[int, tuple[Array, Array]]  # by the event's axis, as places in `variables`
    horizon: int | None

    @classmethod
    def of(cls, problem: Problem, horizon: int | None) -> "Scope":
        weights = problem.variable_weights
        weights = np.ones(problem.variables) if weights is None else weights
        observed = True if problem.observed is None else problem.observed[problem.rows].T
        return cls(
            periods=np.arange(problem.periods),
            variables=np.arange(problem.variables),
            known=np.broadcast_to(observed, (problem.variables, problem.periods)),
            shares=weights / weights.sum(),
            neighbours=problem.event.neighbours(),
            horizon=horizon,
        )

    def part(self, training: Training, stands_for: Array) -> "Scope":
        """That of `training`, each of whose variables `stands_for` so many."""
        place = np.full(len(self.variables), -1)
        place[training.variables] = np.arange(len(training.variables))
        neighbours = {}
        for axis, (first, second) in self.neighbours.items():
            # The worst variables change with the data, and a new number of pairs would compile.
            usual = np.append(stands_for >= stands_for.max(), False)
            if (both := usual[place[first]] & usual[place[second]]).any():
                neighbours[axis] = place[first[both]], place[second[both]]
        shares = self.shares[training.variables] * stands_for
        periods, variables, known = training.periods, training.variables, training.known.T
        return Scope(periods, variables, known, shares / shares.sum(), neighbours, self.horizon)

    @property
    def sides(self) -> Neighbours:
        return tuple(self.neighbours.values())

    @property
    def pairs(self) -> tuple[Array, Array]:
        return pairs_of(len(self.variables), self.sides)


@dataclass(frozen=True)
class Look:
    scope: Scope
    data: Contrasts
    uncorrected: Contrasts | None = None  # if `data` are those of corrected members

    @functools.cached_property
    def dependence(self) -> Dependence:
        return Dependence.of(self.data.rank_errors[None], self.scope.horizon)


# The device of a block, its observations, its members and their weights.
_Block = tuple[jax.Device, Array, Numbers, Array]


def _look(
    scope: Scope, block: Callable[[Array, int], _Block], size: int, dtype: type, progress: bool
) -> Look:
    count = len(scope.periods)
    places = cut(count, size)
    sides = jax.tree.map(lambda x: x.astype(np.int32), scope.sides)

    def arguments(turn: int) -> tuple[jax.Device, tuple[object, ...]]:
        device, obs, members, weights = block(places[turn], turn)
        shares: Array = scope.shares.astype(dtype)
        return device, (obs.astype(dtype), members, weights.astype(dtype), shares, sides)

    with progress_bar(len(places), "blocks", show=progress and len(places) > 1) as bar:
        results = run_blocks(block_features, None, arguments, len(places), dtype, bar.update)
    return Look(scope, joined(results, count, axis=-1, dtype=np.float64))


def first_look(problem: Problem, scope: Scope, progress: bool) -> Look:
    """At all of the forecast, on the devices that hold it."""

    def in_precision(dtype: type) -> Look:
        devices = able_to(dtype, problem.workers)

        def block(places: Array, turn: int) -> _Block:
            rows = problem.rows[places]
            device = problem.device_for(rows, devices, turn)
            obs, members = rounded_alike(problem.all_obs[rows], problem.members_for(rows, device))
            if isinstance(members, np.ndarray) and members.dtype != np.float32:
                members = members.astype(dtype, copy=False)
            return device, obs, members, problem.weights_at(rows)

        size = block_size(problem.members * problem.variables, devices[0], in_parts=True)
        return _look(scope, block, size, dtype, progress)

    if problem.is_float32 and (is_accelerator(problem.workers[0]) or problem.ensemble is not None):
        look = in_precision(np.float32)
        if all(np.isfinite(x.sum()) for x in jax.tree.leaves(look.data)):
            return look
    return in_precision(np.float64)


def look_again(scope: Scope, training: Training, members: Array) -> Look:
    """At these `members`, in place of those of `training`."""
    device = able_to(np.float64, chosen_devices())[0]

    def block(places: Array, _: int) -> _Block:
        return device, training.obs[places], members[places], training.shares[places]

    return _look(scope, block, block_size(members[0].size, device), np.float64, False)
