"""Observations and forecasts, handed out a block of periods at a time."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import rounded_alike, widest_float
from jaxcal._runtime._devices import devices_for
from jaxcal._runtime._programs import Programs, Target
from jaxcal.distributions import Custom, Density, Distribution, Foreign
from jaxcal.series import members_of

_VALUES_IN_BLOCK = 2**20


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


@dataclass(frozen=True, kw_only=True)
class Periods:
    """`all_obs` and the forecast keep every period given; `rows` lists those to be tested."""

    all_obs: np.ndarray
    ensemble: np.ndarray | None  # (T, J, d), or (J, d) for all periods
    density: Density | None
    key: Any
    draws: int
    rows: np.ndarray
    counts: np.ndarray | None = None  # members present in each of `rows`, if some are missing
    programs: Programs
    users_float: Any = field(default_factory=widest_float)  # as the calling thread has it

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

    def members_at(self, rows: np.ndarray) -> np.ndarray:
        """The ensembles (n, J, d) of these rows, simulated if need be. Values are unchecked."""
        if self.ensemble is not None:
            if self.ensemble.ndim == 2:
                return np.broadcast_to(self.ensemble, (len(rows), *self.ensemble.shape))
            return take(self.ensemble, rows)
        return self._simulated(rows)

    def drawn_at(self, rows: np.ndarray) -> np.ndarray:
        """Draws for any number of rows, by one compiled program."""
        parts = [self._simulated(padded(rows[k : k + 64], 64)) for k in range(0, len(rows), 64)]
        return np.concatenate(parts)[: len(rows)]

    def part_of_members(self, rows: np.ndarray, count: int, variables: np.ndarray) -> np.ndarray:
        """The first `count` members of these rows and variables, with nothing else read."""
        assert self.ensemble is not None
        if self.ensemble.ndim == 2:
            return np.repeat(self.ensemble[None, :count, variables], len(rows), axis=0)
        if len(variables) == self.variables:
            return self.ensemble[rows, :count]
        return self.ensemble[rows[:, None], :count, variables].swapaxes(1, 2)

    def _simulated(self, rows: np.ndarray) -> np.ndarray:
        if isinstance(self.density, Foreign):
            return take(self._foreign_draws, rows)
        assert self.density is not None
        # A user's sampler was written for the precision that the user works in.
        dtype = self.users_float if isinstance(self.density, Custom) else np.float64
        obs = np.zeros((len(rows), self.variables), dtype)
        arguments = obs, density_at(self.density, rows, dtype), self.key, rows.astype(np.int32)
        target = Target(devices_for(dtype)[0], dtype)
        return self.programs.call(_simulate, self.draws, arguments, target)

    @functools.cached_property
    def _foreign_draws(self) -> np.ndarray:
        assert isinstance(self.density, Foreign)
        return np.asarray(self.density.draw(self.key, self.draws, self.all_obs.shape[:1]))

    def check_members(self, members: np.ndarray, rows: np.ndarray) -> None:
        """Refuse the first value in these ensembles that is neither finite nor omitted."""
        raise NotImplementedError

    def complete_members(self) -> np.ndarray:
        """For each of `rows`, how many members have no NaN."""
        size = max(_VALUES_IN_BLOCK // (self.members * self.variables), 1)
        parts = (self.members_at(self.rows[k : k + size]) for k in range(0, self.periods, size))
        return np.concatenate([(~np.isnan(part).any(axis=2)).sum(axis=1) for part in parts])

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Checked float64 observations (n, d) and members (n, J, d); omitted members are NaN."""
        size = min(max(_VALUES_IN_BLOCK // (self.members * self.variables), 1), 1024)
        for start in range(0, self.periods, size):
            rows = self.rows[start : start + size]
            members = self.members_at(padded(rows, size) if self.ensemble is None else rows)
            obs, members = rounded_alike(self.all_obs[rows], members[: len(rows)])
            members = members.astype(np.float64)
            self.check_members(members, rows)
            if self.counts is not None:
                members[np.isnan(members).any(axis=2)] = np.nan
            yield obs.astype(np.float64), members
