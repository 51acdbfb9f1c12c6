"""Streaming blocks of periods to the devices, and choosing the precision to work in.

The precision is:

- float32 for float32 input, on an accelerator or for the energy or kernel reduction.
- float32, after centring in float64, for other types with those two reductions and `jax_enable_x64`
  off, on an accelerator or from 256 members.
- float64 for anything else, on the CPU if the device lacks it.

A period is computed again in float64 on the CPU if float32 overflows, underflows, or cannot tell
more than 0.2% of the members from the observation, as with one wild outlier.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal._arrays import has_float64, is_accelerator, precision, rounded_alike
from jaxcal._runtime._devices import able_to, cores, on_cpu
from jaxcal._runtime._problem import Problem, density_at, padded
from jaxcal._runtime._programs import Programs, Target
from jaxcal._runtime._shards import take
from jaxcal._runtime._staging import Staging, cast_on_device
from jaxcal._runtime._threads import in_threads, settings
from jaxcal._support import Event, Labels, progress_bar
from jaxcal.distributions import Distribution
from jaxcal.kernels import Conditions
from jaxcal.series import (
    ROWS,
    CalibrationSeries,
    Method,
    Options,
    Period,
    Task,
    Weights,
    make_task,
    series_of,
    series_of_periods,
)

# Smaller ensembles cost too little for a cast or a sort on the host to pay.
_MANY_MEMBERS = 256
# A period is computed again in float64 if rounding leaves more of its PIT than this undecided.
_UNDECIDED_SHARE = 0.002
# Values, pairwise operations and periods in a block: enough to hide the cost of a call.
# With AVX2, large ensembles of two variables run a tenth faster in blocks of one period.
_CPU_BLOCK, _ACCELERATOR_BLOCK = (2**19, 2**28, 2**10), (2**24, 2**32, 2**12)
# A CPU works through a block in chunks of this many periods, and skips those that are padding.
_CHUNK = 32


def _block_series(
    method: Method,
    obs: Array,
    members: Array | None,
    density: Distribution | None,
    weights: Weights,
) -> Array:
    index = jnp.arange(len(obs))
    values = series_of_periods(method, obs, members, density, None, index, weights)
    return jnp.stack(jax.tree.leaves(values))


def _first_chunks(
    method: Method,
    obs: Array,
    members: Array | None,
    density: Distribution | None,
    weights: Weights,
    chunks: Array,
) -> Array:
    """`_block_series` for the first so many `chunks`, and zeros for the rest."""
    varying, rebuild = density._by_period() if density else ([], None)

    def fill(chunk: Array, values: Array) -> Array:
        def part(x: Array) -> Array:
            return lax.dynamic_slice_in_dim(x, chunk * _CHUNK, _CHUNK)

        y, x, parameters = jax.tree.map(part, (obs, members, varying))
        own = jax.tree.map(lambda w: w if w.ndim == 1 else part(w), weights)
        found = _block_series(method, y, x, rebuild and rebuild(parameters), own)
        return lax.dynamic_update_slice_in_dim(values, found.astype(obs.dtype), chunk * _CHUNK, 1)

    return lax.fori_loop(0, chunks, fill, jnp.zeros((ROWS, len(obs)), obs.dtype))


def _block_size(task: Task, count: int, accelerated: bool, shared: bool) -> int:
    """Periods in a block. It ignores the number of periods, so a new T compiles nothing."""
    values, operations, periods = _ACCELERATOR_BLOCK if accelerated else _CPU_BLOCK
    size = max(count, 1) * task.obs.shape[1]
    pairwise = task.method.reduction.needs_reference and not shared and task.obs.shape[1] > 1
    work = size * (task.method.reference_members(count) if pairwise else 1)
    if task.density is not None:
        parameters = sum(math.prod(x.shape[1:]) for x in task.density._by_period()[0])
        work = max(work, count * parameters)
        size += parameters
    # A shared ensemble's own distances are computed once a block.
    limit = min((16 if shared else 1) * values // size, operations // work, periods)
    return 2 ** int(math.log2(max(limit, 1)))


def _measures_distances(method: Method) -> bool:
    return method.reduction.measures_distances and not method.ragged


def _first_precision(source: Problem, method: Method, count: int) -> Any:
    # Colab's GPUs do float64 at a thirty-second of the speed, or less.
    accelerated = is_accelerator(source.workers[0])
    if accelerated and source.is_float32:
        return np.float32
    if not _measures_distances(method):
        return np.float64
    if source.ensemble is not None and source.ensemble.dtype == np.float32:
        return np.float32
    return source.users_float if accelerated or count >= _MANY_MEMBERS else np.float64


@dataclasses.dataclass(frozen=True)
class _Pass:
    """One run over periods whose ensembles have `count` members, in one precision."""

    source: Problem
    task: Task
    count: int
    dtype: Any
    devices: list[Any]
    rechecked: bool  # a second pass will follow, for the periods left in doubt
    staging: Staging = dataclasses.field(default_factory=Staging)

    @property
    def shared(self) -> bool:
        return self.task.members is not None and self.task.members.ndim == 2

    @property
    def sorts_first(self) -> bool:
        """NumPy sorts far faster than XLA on a CPU, which then has little left to do."""
        method = self.task.method
        unordered = method.estimator.pools and not method.weighted and not method.ragged
        on_a_line = method.reduction.euclidean and self.source.variables == 1
        return unordered and on_a_line and self.count >= _MANY_MEMBERS

    def _members(self, rows: np.ndarray, device: Any) -> Any:
        if self.task.method.estimator.from_law:
            return None
        if self.shared:
            return self.task.members
        # The task's members are the forecast's own, or draws or scores that stand in for them.
        own = self.task.members is self.source.ensemble
        members = self.source.members_for(rows, device) if own else take(self.task.members, rows)
        members = members if is_accelerator(device) else np.asarray(members)
        if members.shape[1] == self.count:
            return members
        given = members if own else self.source.members_for(rows, device)
        return members[(given == given).all(axis=2)].reshape(len(rows), self.count, -1)

    def _in_doubt(self, obs: np.ndarray, members: Any, values: np.ndarray) -> np.ndarray:
        """Periods whose scores near underflow, or in float32 tie between many unequal points."""
        series = Period.from_rows(values)
        tied = series.tied
        size = np.maximum(np.abs(series.realized), np.abs(series.expected))
        tiny, limit = size < np.finfo(tied.dtype).tiny ** 0.35, _UNDECIDED_SHARE * self.count
        doubtful = tiny if self.dtype == np.float64 else tiny | (tied > limit)
        if doubtful.any():
            compared = members if self.shared else members[np.flatnonzero(doubtful)]
            draws = self.task.method.draws_among(compared)
            equal = np.asarray(
                (draws == obs[np.flatnonzero(doubtful), None]).all(axis=2).sum(axis=1)
            )
            unsure = tiny[doubtful] | (tied[doubtful] - equal > limit)
            doubtful[doubtful] = unsure & (equal < draws.shape[-2])
        return doubtful

    def _cast(self, obs: np.ndarray, members: Any, device: Any, size: int) -> tuple[Any, Any]:
        ready = members is None or obs.dtype == members.dtype == self.dtype
        centred = not ready and self.dtype == np.float32 and _measures_distances(self.task.method)
        if not isinstance(members, jax.Array):
            count = len(obs)
            obs, members = self.staging.staged(obs, members, self.dtype, centred, size)
            if self.sorts_first and not is_accelerator(device):
                (members if self.shared else members[:count]).sort(axis=-2)
            return obs, members
        if ready:
            return obs, members
        wide = np.float64 if members.dtype.itemsize == 8 else self.dtype
        arguments = obs.astype(wide), members
        how = self.dtype, centred
        return self.source.programs.call(cast_on_device, how, arguments, Target(device, wide))

    def _block(self, rows: np.ndarray, size: int, target: Target) -> tuple[np.ndarray, np.ndarray]:
        """The values of these rows and some padding, from a program for `size` periods."""
        chunked = size > _CHUNK and not (self.shared or is_accelerator(target.device))
        # Draws come from a program for whole blocks.
        is_short = chunked and self.task.members is not None
        all_rows = padded(rows, size)
        rows = all_rows[: math.ceil(len(rows) / _CHUNK) * _CHUNK] if chunked else all_rows
        obs = take(self.task.obs, rows if is_short else all_rows)
        members = self._members(rows if is_short else all_rows, target.device)
        method = dataclasses.replace(self.task.method, draws=0)
        if members is not None:
            obs, members = rounded_alike(obs, members)
        density = self.task.density if method.reduction.needs_density else None
        density = density and density_at(density, all_rows, self.dtype)
        weights = jax.tree.map(
            lambda w: (w if w.ndim == 1 else take(w, all_rows)).astype(self.dtype),
            self.task.weights,
        )
        arguments = *self._cast(obs, members, target.device, size), density, weights
        if chunked:
            chunks = np.array(len(rows) // _CHUNK, np.int32)
            values = self.source.programs.call(_first_chunks, method, (*arguments, chunks), target)
        else:
            values = self.source.programs.call(_block_series, method, arguments, target)
        values = np.asarray(values)[:, : len(rows)]
        doubtful = ~np.isfinite(values).all(axis=0)
        if members is not None and doubtful.any():
            # Whatever is not finite in the members shows here, so sound ones need no scan.
            self.source.check_members(self.source.members_at(all_rows), all_rows)
        if self.rechecked and members is not None and not method.reduction.counts_points:
            doubtful |= self._in_doubt(obs, members, values)
        return values, doubtful

    def run(
        self, periods: np.ndarray, out: np.ndarray, advance: Callable[[int], Any]
    ) -> np.ndarray:
        """Fill in `out[:, periods]`, and return the periods whose values are in doubt."""
        devices, accelerated = self.devices, is_accelerator(self.devices[0])
        size = _block_size(self.task, self.count, accelerated, self.shared)
        blocks = [periods[start : start + size] for start in range(0, len(periods), size)]
        units = len(devices) if accelerated else max(cores(), len(devices))
        own_core = size > 1 or 2 * len(blocks) > units
        conditions = Conditions(
            on_cpu=not accelerated,
            own_core=own_core,
            range_is_checked=self.rechecked and self.task.method.reduction.euclidean,
        )
        known = settings()

        def work(number: int) -> np.ndarray:
            block = blocks[number]
            rows = self.source.rows[block]
            device = self.source.device_for(rows, devices, number)
            target = Target(device, self.dtype, conditions, known)
            with precision(np.float64 if has_float64(device) else np.float32):
                values, doubtful = self._block(rows, size, target)
            out[:, block] = values[:, : len(block)]
            return block[doubtful[: len(block)]]

        doubtful = []
        # One thread prepares a block while another waits for its own.
        with in_threads(work, range(len(blocks)), 2 * units) as results:
            for block, result in zip(blocks, results, strict=True):
                doubtful.append(result)
                # One block is one wait for the compiler, and no bar can help with that.
                if len(blocks) > 1:
                    advance(len(block))
        return np.concatenate(doubtful)


def stream_series(
    source: Problem, task: Task, progress: bool
) -> tuple[CalibrationSeries, np.ndarray]:
    """The series in float64, and in each period the number of members tied with the observation."""
    full = 0 if task.method.estimator.from_law else source.members
    counts = np.full(source.periods, full) if source.counts is None else source.counts
    sizes, method = counts, task.method  # of the ensembles that reach the device
    if source.counts is not None and method.can_mask_members:
        task = task.ragged()
        sizes = np.full_like(counts, source.ensemble.shape[1])
    out = np.empty((ROWS, source.periods))
    with progress_bar(source.periods, "periods", show=progress) as bar:
        for size in np.flatnonzero(np.bincount(sizes)).tolist():
            periods = np.flatnonzero(sizes == size)
            dtype = _first_precision(source, task.method, size)
            rechecked = dtype == np.float32 or _measures_distances(task.method)
            first = _Pass(source, task, size, dtype, able_to(dtype, source.workers), rechecked)
            doubtful = first.run(periods, out, bar.update)
            if rechecked and len(doubtful):
                bar.total += len(doubtful)
                second = _Pass(source, task, size, np.float64, on_cpu(source.workers), False)
                second.run(doubtful, out, bar.update)
    values = Period.from_rows(out)
    if not method.estimator.from_law and not method.weighted:
        # PITs are ratios of counts: this takes out the device's rounding.
        places = method.places(counts)
        lower, upper = (np.round(x * places) / places for x in values[:2])
        values = values._replace(lower=lower, upper=upper, tied=np.round(values.tied))
    with np.errstate(invalid="ignore"):
        series = series_of(values, method, counts, source.effective, source.variables)
    return series, np.asarray(values.tied)


def plain_energy(errors: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Each period's plain energy score, from the members' `errors` (T, J, d).

    It runs the program of `calibration_test`, which is most often compiled already.
    """
    periods, _, variables = errors.shape
    source = Problem(
        all_obs=np.zeros((periods, variables)),
        ensemble=errors,
        density=None,
        key=None,
        draws=0,
        rows=np.arange(periods),
        weights=weights,
        event=Event((variables,)),
        labels=Labels(),
        programs=Programs(has_user_code=False),
    )
    series = stream_series(source, make_task(source.batch, Options()), progress=False)[0]
    return series.realized + series.expected / source.effective
