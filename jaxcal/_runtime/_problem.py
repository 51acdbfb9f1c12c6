"""Checked observations and forecasts, handed out a block of periods at a time."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Numbers, effective_size, is_accelerator, left_in_place, widest_float
from jaxcal._runtime._devices import able_to, chosen_devices
from jaxcal._runtime._programs import Programs, Target
from jaxcal._runtime._shards import device_of, take
from jaxcal._support import Event, Labels, Remark, option
from jaxcal.distributions import Custom, Density, Distribution, Foreign
from jaxcal.kernels import Conditions
from jaxcal.series import Batch, Weights, members_of

_VALUES_IN_BLOCK = 2**20


def padded(rows: np.ndarray, size: int) -> np.ndarray:
    """Blocks of one size share one compiled program."""
    return rows[np.minimum(np.arange(size), len(rows) - 1)] if len(rows) < size else rows


def not_finite(name: str, value: float, where: str) -> str:
    omit = option(nan_policy="omit")
    if np.isnan(value):
        return (
            f"{name} has a NaN or masked value in {where}. Fill it in, or pass {omit} to leave "
            "out what is missing."
        )
    return (
        f"{name} has an infinite value in {where}. Correct it; or, if it stands for a missing "
        f"value, make it NaN and pass {omit}."
    )


def density_at(density: Distribution, rows: np.ndarray, dtype: Any) -> Distribution:
    varying, rebuild = density._by_period()
    part = rebuild([take(x, rows) for x in varying])
    return jax.tree.map(lambda x: x.astype(dtype, copy=False) if part._is_real(x) else x, part)


def _simulate(
    draws: int, obs: jax.Array, density: Distribution, key: jax.Array, rows: jax.Array
) -> jax.Array:
    varying, rebuild = density._by_period()
    return jax.vmap(lambda y, x, row: members_of(y, rebuild(x), key, row, draws))(
        obs, varying, rows
    )


@dataclass(frozen=True, kw_only=True)
class Problem:
    """`all_obs` and the forecast keep every period given; `rows` lists those to be tested."""

    all_obs: np.ndarray
    ensemble: Any  # (T, J, d), perhaps on devices; or (J, d) for all periods; or None
    density: Density | None
    key: jax.Array | None
    draws: int
    rows: np.ndarray
    counts: np.ndarray | None = None  # members present in each of `rows`, if some are missing
    weights: np.ndarray | None = None  # of the members: (T, J), or (J,) for all periods
    # (T, d), if periods lack variables. There, `all_obs` has a constant that members are given too.
    observed: np.ndarray | None = None
    variable_weights: np.ndarray | None = None
    event: Event
    labels: Labels
    programs: Programs
    users_float: Any = field(default_factory=widest_float)  # as the calling thread has it
    devices: list[jax.Device] = field(default_factory=chosen_devices)  # likewise

    @property
    def batch(self) -> Batch:
        weights = Weights(members=self.weights, variables=self.variable_weights)
        return Batch(self.all_obs, self.ensemble, self.density, weights, self.event, self.observed)

    def unshared(self) -> "Problem":
        """The same with an ensemble for each period, at no cost in memory."""
        if self.ensemble is None or self.ensemble.ndim == 3:
            return self
        shape = (len(self.all_obs), *self.ensemble.shape)
        return replace(self, ensemble=np.broadcast_to(self.ensemble, shape))

    def noting(self, note: Remark) -> "Problem":
        return replace(self, labels=self.labels._replace(notes=(*self.labels.notes, note)))

    def doubting(self, doubt: Remark) -> "Problem":
        return replace(self, labels=self.labels._replace(doubts=(*self.labels.doubts, doubt)))

    @property
    def obs(self) -> np.ndarray:
        return self.all_obs[self.rows].astype(np.float64)

    @functools.cached_property
    def times(self) -> tuple[str, ...] | None:
        times = self.labels.times
        if times is None or len(times) == self.periods:
            return times
        return tuple(times[row] for row in self.rows)

    def row_name(self, row: int) -> str:
        """The name of a given period, by its label or its place in the input."""
        return f"period {row if self.labels.times is None else self.labels.times[row]}"

    def label(self, period: int) -> str:
        """The name of a tested period."""
        return self.row_name(int(self.rows[period]))

    def name(self, variable: int) -> str:
        if self.labels.variable_names is not None:
            return f"variable {self.labels.variable_names[variable]}"
        place = np.unravel_index(self.event.places[variable], self.event.shape)
        return f"variable {variable if len(place) == 1 else tuple(map(int, place))}"

    def within(self, variable: int) -> str:
        """Where a message's subject is, if there is more than one place."""
        return f" in {self.name(variable)}" if self.variables > 1 else ""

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
    def member_counts(self) -> np.ndarray:
        return np.full(self.periods, self.members) if self.counts is None else self.counts

    @functools.cached_property
    def effective(self) -> np.ndarray:
        """For each period, the number of equally likely members that its own are worth."""
        if self.weights is None:
            return self.member_counts
        if self.counts is None:
            return effective_size(self.weights_at(self.rows))
        return self.scan(
            lambda known, rows: effective_size(self.weights_at(rows) * np.asarray(known.all(2)))
        )

    @property
    def variables(self) -> int:
        return self.all_obs.shape[1]

    @property
    def is_float32(self) -> bool:
        """Whether the forecast is given in no more precision than that."""
        leaves = jax.tree.leaves(self.density) if isinstance(self.density, Distribution) else []
        leaves = [x for x in leaves if jnp.issubdtype(x.dtype, jnp.floating)]
        leaves += [] if self.ensemble is None else [self.ensemble]
        if not leaves:
            return self.users_float == np.float32
        return all(jnp.issubdtype(x.dtype, jnp.floating) and x.itemsize <= 4 for x in leaves)

    @property
    def workers(self) -> list[jax.Device]:
        """The devices that hold the ensemble, or else those that the user chose."""
        if isinstance(self.ensemble, jax.Array):
            return sorted(self.ensemble.devices(), key=lambda device: device.id)
        return self.devices

    def device_for(self, rows: np.ndarray, devices: list[jax.Device], turn: int) -> jax.Device:
        """The one of `devices` that holds these rows, or else the one whose turn it is."""
        holder = isinstance(self.ensemble, jax.Array) and device_of(self.ensemble, rows[0])
        return holder if holder in devices else devices[turn % len(devices)]

    def members_for(self, rows: np.ndarray, device: jax.Device) -> Numbers:
        """The ensembles (n, J, d) of these rows, unchecked. Draws are made on `device`.

        They are on the host, unless they and `device` are both on accelerators.
        """
        if self.ensemble is None:
            members = self._simulated(rows, device)
        elif self.ensemble.ndim == 2:
            members = np.broadcast_to(self.ensemble, (len(rows), *self.ensemble.shape))
        else:
            members = take(self.ensemble, rows)
        members = left_in_place(members) if is_accelerator(device) else np.asarray(members)
        return self._filled(members, rows, slice(None))

    def _filled(self, members: Any, rows: np.ndarray, variables: Any) -> Any:
        if self.observed is None:
            return members
        observed, fill = (x[rows][:, None, variables] for x in (self.observed, self.all_obs))
        where = jnp.where if isinstance(members, jax.Array) else np.where
        is_real = jnp.issubdtype(members.dtype, jnp.floating)
        return where(observed, members, fill.astype(members.dtype) if is_real else fill)

    def members_at(self, rows: np.ndarray) -> np.ndarray:
        """The same on the host."""
        return np.asarray(self.members_for(rows, self.workers[0]))

    def drawn_at(self, rows: np.ndarray) -> np.ndarray:
        """Draws for any number of rows, by one compiled program."""
        parts = [self.members_at(padded(rows[k : k + 64], 64)) for k in range(0, len(rows), 64)]
        return np.concatenate(parts)[: len(rows)]

    def part_of_members(
        self, rows: np.ndarray, members: int | np.ndarray, variables: np.ndarray
    ) -> np.ndarray:
        """These `members`, or the first so many, of these rows and variables, on the host."""
        chosen = members if isinstance(members, np.ndarray) else slice(members)
        return self._filled(self._part(rows, chosen, variables), rows, variables)

    def _part(self, rows: np.ndarray, chosen: slice | np.ndarray, variables: np.ndarray) -> Numbers:
        if self.ensemble is None:
            parts = (self.drawn_at(rows[k : k + 64]) for k in range(0, len(rows), 64))
            return np.concatenate([x[:, chosen][..., variables] for x in parts])
        if isinstance(self.ensemble, jax.Array):
            parts = (take(self.ensemble, rows[k : k + 16]) for k in range(0, len(rows), 16))
            return np.concatenate([jnp.take(x[:, chosen], variables, axis=2) for x in parts])
        if self.ensemble.ndim == 2:
            return np.repeat(self.ensemble[None, chosen][..., variables], len(rows), axis=0)
        is_all = np.array_equal(variables, np.arange(self.variables))
        if isinstance(chosen, slice) and not is_all:
            return self.ensemble[rows[:, None], chosen, variables].swapaxes(1, 2)
        if isinstance(chosen, slice):
            return self.ensemble[rows, chosen]
        if is_all:
            return self.ensemble[rows[:, None], chosen]
        return self.ensemble[np.ix_(rows, chosen, variables)]

    def _simulated(self, rows: np.ndarray, device: jax.Device) -> Numbers:
        if isinstance(self.density, Foreign):
            return take(self._foreign_draws, rows)
        assert self.density is not None
        dtype: Any = np.float32 if is_accelerator(device) and self.is_float32 else np.float64
        # A user's sampler was written for the precision that the user works in.
        dtype = self.users_float if isinstance(self.density, Custom) else dtype
        obs = np.zeros((len(rows), self.variables), dtype)
        arguments = obs, density_at(self.density, rows, dtype), self.key, rows.astype(np.int32)
        device = able_to(dtype, [device])[0]
        target = Target(device, dtype, Conditions(not is_accelerator(device)))
        return self.programs.call(_simulate, self.draws, arguments, target)

    @functools.cached_property
    def _foreign_draws(self) -> Any:
        assert isinstance(self.density, Foreign)
        assert self.key is not None
        return left_in_place(self.density.draw(self.key, self.draws, self.all_obs.shape[:1]))

    def check_members(self, members: np.ndarray, rows: np.ndarray) -> None:
        """Refuse the first value in these ensembles that is neither finite nor omitted."""
        wrong = ~np.isfinite(members) if self.counts is None else np.isinf(members)
        if not wrong.any():
            return
        period, member, variable = map(int, np.unravel_index(np.argmax(wrong), wrong.shape))
        where = f"{self.row_name(int(rows[period]))}, member {member}, {self.name(variable)}"
        if self.ensemble is None:
            raise ValueError(
                f"The forecast gave a draw that is not finite in {where}. Check its parameters: "
                "a covariance must be positive definite, and a scale positive."
            )
        raise ValueError(not_finite("forecast", members[period, member, variable], where))

    def row_blocks(self, values: int = _VALUES_IN_BLOCK) -> Iterator[np.ndarray]:
        size = min(max(values // (self.members * self.variables), 1), 1024)
        return (self.rows[start : start + size] for start in range(0, self.periods, size))

    def scan(self, summary: Callable[[Any, np.ndarray], Any]) -> np.ndarray:
        """`summary(known, rows)` of all blocks, where `known` marks the values that are not NaN."""
        parts = ((self.members_for(rows, self.workers[0]), rows) for rows in self.row_blocks())
        return np.concatenate([summary(members == members, rows) for members, rows in parts])

    def weights_at(self, rows: np.ndarray) -> np.ndarray:
        """The members' weights (n, J), whether or not their values are missing."""
        count = self.draws if self.ensemble is None else self.ensemble.shape[-2]
        weights = np.ones(count) if self.weights is None else self.weights
        return weights[rows] if weights.ndim == 2 else np.broadcast_to(weights, (len(rows), count))
