"""Checked input, handed out a block of periods at a time."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxcal._support.arrays import has_float64, rounded_alike
from jaxcal.analysis._devices import Programs, local_devices
from jaxcal.distributions import Custom
from jaxcal.distributions._base import Distribution
from jaxcal.distributions._foreign import Foreign
from jaxcal.distributions._forms import Density
from jaxcal.series._period import members_of

VALUES_IN_BLOCK = 2**20
MISSING_REMEDY = 'Fill it in, or pass nan_policy="omit" to leave out what is missing.'


def take(array: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`array[rows]` for ascending rows: a view where possible, so a memory map stays on disk."""
    run = rows[-1] - rows[0] == len(rows) - 1 and bool(np.all(np.diff(rows) == 1))
    return array[rows[0] : rows[-1] + 1] if run else array[rows]


def padded(rows: np.ndarray, size: int) -> np.ndarray:
    """Blocks of one size share one compiled program."""
    return np.pad(rows, (0, size - len(rows)), "edge") if len(rows) < size else rows


def density_at(density: Distribution, rows: np.ndarray, dtype: Any) -> Distribution:
    varying, rebuild = density._by_period()
    part = rebuild([take(x, rows) for x in varying])
    return jax.tree.map(lambda x: x.astype(dtype, copy=False) if part._is_real(x) else x, part)


def _simulate(draws: int, obs: Any, density: Distribution, key: Any, rows: Any) -> Any:
    varying, rebuild = density._by_period()
    return jax.vmap(lambda y, x, row: members_of(y, rebuild(x), key, row, draws))(
        obs, varying, rows
    )


@dataclass(frozen=True)
class Problem:
    """Observations and forecasts that fit each other.

    The `all_` fields and the forecast keep every period given; `rows` lists those to be tested.
    """

    all_obs: np.ndarray
    all_times: tuple[str, ...] | None
    ensemble: np.ndarray | None  # (T, J, d), or (J, d) for all periods
    density: Density | None
    key: Any
    draws: int
    rows: np.ndarray
    counts: np.ndarray | None  # members present in each of `rows`, if some are missing
    variable_names: tuple[str, ...] | None
    notes: tuple[str, ...]
    programs: Programs
    x64: bool = field(default_factory=has_float64)  # as the calling thread has it

    @property
    def periods(self) -> int:
        return len(self.rows)

    @property
    def members(self) -> int:
        """The size of the largest ensemble."""
        if self.counts is not None:
            return int(self.counts.max())
        return self.draws if self.ensemble is None else self.ensemble.shape[-2]

    @property
    def variables(self) -> int:
        return self.all_obs.shape[1]

    @property
    def obs(self) -> np.ndarray:
        return self.all_obs[self.rows].astype(np.float64)

    @functools.cached_property
    def times(self) -> tuple[str, ...] | None:
        return None if self.all_times is None else tuple(self.all_times[t] for t in self.rows)

    def label(self, period: int) -> str:
        """The name of a tested period, by its label or its place in the input."""
        return period_name(int(self.rows[period]), self.all_times)

    def members_at(self, rows: np.ndarray) -> np.ndarray:
        """The ensembles (n, J, d) of these rows, simulated if need be. Values are unchecked."""
        if self.ensemble is not None:
            if self.ensemble.ndim == 2:
                return np.broadcast_to(self.ensemble, (len(rows), *self.ensemble.shape))
            return take(self.ensemble, rows)
        if isinstance(self.density, Foreign):
            return take(self._foreign_draws, rows)
        assert self.density is not None
        # A user's sampler was written for the precision that the user works in.
        wide = self.x64 or not isinstance(self.density, Custom)
        obs = np.zeros((len(rows), self.variables), np.float64 if wide else np.float32)
        arguments = obs, density_at(self.density, rows, obs.dtype), self.key, rows.astype(np.int32)
        return self.programs.call(
            _simulate, self.draws, arguments, local_devices(wide)[0], wide=wide
        )

    @functools.cached_property
    def _foreign_draws(self) -> np.ndarray:
        assert isinstance(self.density, Foreign)
        return np.asarray(self.density.draw(self.key, self.draws, self.all_obs.shape[:1]))

    def check_members(self, members: np.ndarray, rows: np.ndarray) -> None:
        """Refuse the first value in these ensembles that is neither finite nor omitted."""
        wrong = ~np.isfinite(members) if self.counts is None else np.isinf(members)
        if not wrong.any():
            return
        period, member, variable = np.unravel_index(np.argmax(wrong), wrong.shape)
        where = (
            f"{period_name(int(rows[period]), self.all_times)}, member {member}, "
            f"{variable_name(int(variable), self.variable_names)}"
        )
        if self.ensemble is None:
            raise ValueError(
                f"The forecast gave a draw that is not finite in {where}. Check its parameters: "
                "a covariance must be positive definite, and a scale positive."
            )
        raise not_finite("forecast", members[period, member, variable], where)

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Checked float64 observations (n, d) and members (n, J, d); omitted members are NaN."""
        size = min(max(VALUES_IN_BLOCK // (self.members * self.variables), 1), 1024)
        for start in range(0, self.periods, size):
            rows = self.rows[start : start + size]
            members = self.members_at(padded(rows, size) if self.ensemble is None else rows)
            obs, members = rounded_alike(self.all_obs[rows], members[: len(rows)])
            members = members.astype(np.float64)
            self.check_members(members, rows)
            if self.counts is not None:
                members[np.isnan(members).any(axis=2)] = np.nan
            yield obs.astype(np.float64), members


def period_name(row: int, times: tuple[str, ...] | None) -> str:
    return f"period {row if times is None else times[row]}"


def variable_name(column: int, names: tuple[str, ...] | None) -> str:
    return f"variable {column if names is None else names[column]}"


def not_finite(name: str, value: float, where: str) -> ValueError:
    if np.isnan(value):
        return ValueError(f"{name} has a NaN or masked value in {where}. {MISSING_REMEDY}")
    return ValueError(
        f"{name} has an infinite value in {where}. Correct it; or, if it stands for a missing "
        'value, make it NaN and pass nan_policy="omit".'
    )
