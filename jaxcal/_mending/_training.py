"""The part of a problem that corrections are fitted on: a bounded copy on the host."""

from typing import NamedTuple

import numpy as np

from jaxcal._arrays import rounded_alike
from jaxcal._mending._correction import Frame
from jaxcal._runtime import Problem
from jaxcal.stats import ratio, unit_of

_FEWEST_MEMBERS, _AMPLE_MEMBERS, _MOST_MEMBERS = 8, 32, 256
# Periods are taken in runs of this many, so that what follows what can still be seen.
_RUN = 256
# This share of the periods at either end does not count as usual.
_UNUSUAL = 0.02
# Later spreads may pass the lowest and the highest by this factor, by mere chance.
_ROOM = 1.5


class Training(NamedTuple):
    obs: np.ndarray  # (T, d)
    members: np.ndarray  # (T, J, d), all finite
    shares: np.ndarray  # (T, J): each member's probability
    known: np.ndarray  # (T, d): whether the variable was observed
    periods: np.ndarray  # their places among the problem's tested periods
    variables: np.ndarray  # likewise

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each ensemble's mean and standard deviation, (T, d)."""
        first = self.members[np.arange(len(self.obs)), self.shares.argmax(axis=1)]
        offsets = self.members - first[:, None]
        unit = unit_of(np.abs(offsets).max(axis=1).T).T
        offsets /= unit
        mean, square = (np.einsum("tj,tjd->td", self.shares, x) for x in (offsets, offsets**2))
        return first + mean * unit, np.sqrt(np.maximum(square - mean**2, 0)) * unit

    def frame(self, mean: np.ndarray, sd: np.ndarray, counted: np.ndarray) -> Frame:
        """What is usual in the `counted` cells (T, d), given the `moments`."""
        counted = counted & (sd > 0)
        cells = counted.sum(axis=0)
        centre = ratio(np.sum(mean * counted, axis=0), cells)
        # Without any spread, the errors give the unit.
        errors = np.mean(np.abs(self.obs - mean), axis=0)
        unit = ratio(np.sum(sd * counted, axis=0), cells)
        unit = np.where(unit > 0, unit, np.where(errors > 0, errors, 1))

        def ends(values: np.ndarray, beyond: float, default: float) -> np.ndarray:
            places = np.rint([[beyond], [1 - beyond]] * np.maximum(cells - 1, 0)).astype(int)
            ordered = np.sort(np.where(counted, values / unit, np.inf), axis=0)
            return np.where(cells > 0, np.take_along_axis(ordered, places, axis=0), default)

        has_floor = np.minimum(self.obs.min(axis=0), self.members.min(axis=(0, 1))) >= 0
        return Frame(
            centre,
            unit,
            spreads=ends(sd, 0, 1) * [[1 / _ROOM], [_ROOM]],
            typical_spreads=ends(sd, _UNUSUAL, 1),
            means=ends(mean - centre, _UNUSUAL, 0),
            has_floor=has_floor,
        )


def _runs(count: int, most: int) -> np.ndarray:
    if count <= most:
        return np.arange(count)
    runs = max(most // _RUN, 4)
    length = most // runs
    starts = np.arange(runs) * (count - length) // (runs - 1)
    return (starts[:, None] + np.arange(length)).ravel()


def training_of(problem: Problem, variables: np.ndarray, values: int) -> Training:
    """About this many `values`, or all there are. Members are given up before periods."""
    size = problem.draws if problem.ensemble is None else problem.ensemble.shape[-2]
    fewest = _AMPLE_MEMBERS if problem.periods > 4 * _RUN else _FEWEST_MEMBERS
    affordable = values // (problem.periods * len(variables))
    count = min(size, _MOST_MEMBERS, max(affordable, fewest))
    if problem.weights is not None or problem.counts is not None:
        count = size  # Those that count may be anywhere.
    chosen = np.arange(count) * size // count
    periods = _runs(problem.periods, max(values // (count * len(variables)), _RUN))
    rows = problem.rows[periods]
    obs, members = rounded_alike(
        problem.all_obs[np.ix_(rows, variables)], problem.part_of_members(rows, chosen, variables)
    )
    members = members.astype(np.float64)
    shares = problem.weights_at(rows)[:, chosen] * ~np.isnan(members).any(axis=2)
    if not shares.all():
        heaviest = members[np.arange(len(rows)), shares.argmax(axis=1)]
        members = np.where(shares[..., None] > 0, members, heaviest[:, None])
    known = np.ones(obs.shape, bool)
    if problem.observed is not None:
        known = problem.observed[np.ix_(rows, variables)]
    shares = shares / shares.sum(axis=1, keepdims=True)
    return Training(obs.astype(np.float64), members, shares, known, periods, variables)
