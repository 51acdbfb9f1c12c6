"""Checked input, with the labels by which messages name its parts."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcal._runtime import Periods
from jaxcal._support import Event

MISSING_REMEDY = 'Fill it in, or pass nan_policy="omit" to leave out what is missing.'


@dataclass(frozen=True, kw_only=True)
class Problem(Periods):
    """Observations and forecasts that fit each other."""

    all_times: tuple[str, ...] | None
    variable_names: tuple[str, ...] | None
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # warnings from the reading of labels
    event: Event
    variable_weights: np.ndarray | None
    columns: Any  # what else labelled input says of each period and variable
    reordered: tuple[str, ...]  # the axes on which a position no longer means what it did

    def unshared(self) -> "Problem":
        """The same with an ensemble for each period, at no cost in memory."""
        if self.ensemble is None or self.ensemble.ndim == 3:
            return self
        shape = (len(self.all_obs), *self.ensemble.shape)
        return replace(self, ensemble=np.broadcast_to(self.ensemble, shape))

    @property
    def obs(self) -> np.ndarray:
        return self.all_obs[self.rows].astype(np.float64)

    @functools.cached_property
    def times(self) -> tuple[str, ...] | None:
        return None if self.all_times is None else tuple(self.all_times[t] for t in self.rows)

    def label(self, period: int) -> str:
        """The name of a tested period, by its label or its place in the input."""
        return period_name(int(self.rows[period]), self.all_times)

    def name(self, variable: int) -> str:
        return variable_name(int(variable), self.variable_names, self.event)

    def within(self, variable: int) -> str:
        """Where a message's subject is, if there is more than one place."""
        return f" in {self.name(variable)}" if self.variables > 1 else ""

    def check_members(self, members: np.ndarray, rows: np.ndarray) -> None:
        wrong = ~np.isfinite(members) if self.counts is None else np.isinf(members)
        if not wrong.any():
            return
        period, member, variable = np.unravel_index(np.argmax(wrong), wrong.shape)
        where = (
            f"{period_name(int(rows[period]), self.all_times)}, member {member}, "
            f"{self.name(int(variable))}"
        )
        if self.ensemble is None:
            raise ValueError(
                f"The forecast gave a draw that is not finite in {where}. Check its parameters: "
                "a covariance must be positive definite, and a scale positive."
            )
        raise not_finite("forecast", members[period, member, variable], where)


def out_of_order(option: str, axis: str) -> str:
    return (
        f"{option} is matched by position, but the {axis} were put in another order than that of "
        "the forecasts or the observations."
    )


def period_name(row: int, times: tuple[str, ...] | None) -> str:
    return f"period {row if times is None else times[row]}"


def variable_name(column: int, names: tuple[str, ...] | None, event: Event) -> str:
    if names is not None:
        return f"variable {names[column]}"
    place = np.unravel_index(event.places[column], event.shape)
    return f"variable {column if len(place) == 1 else tuple(map(int, place))}"


def not_finite(name: str, value: float, where: str) -> ValueError:
    if np.isnan(value):
        partial = ' Or pass nan_policy="partial", to test each period on what it has.' * (
            name == "obs"
        )
        return ValueError(f"{name} has a NaN or masked value in {where}. {MISSING_REMEDY}{partial}")
    return ValueError(
        f"{name} has an infinite value in {where}. Correct it; or, if it stands for a missing "
        'value, make it NaN and pass nan_policy="omit".'
    )
