"""Running any formula over periods, a block at a time."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import has_float64, is_accelerator, precision
from jaxcal._runtime._devices import able_to, chosen_devices, cores
from jaxcal._runtime._problem import padded
from jaxcal._runtime._programs import Programs, Target
from jaxcal._runtime._threads import in_threads, settings
from jaxcal.kernels import Conditions

_CPU_VALUES, _ACCELERATOR_VALUES, _MOST_PERIODS = 2**16, 2**23, 256
_PROGRAMS = Programs(has_user_code=False)
# Arrays in any nesting of tuples.
Tree = Any


def block_size(values: int, device: jax.Device, *, in_parts: bool = False) -> int:
    """For periods of this many `values`. It ignores their number, so a new T compiles nothing.

    A program that works through its block `in_parts` needs only those to fit a CPU's cache.
    """
    if is_accelerator(device):
        return 2 ** int(math.log2(min(max(_ACCELERATOR_VALUES // values, 1), 16 * _MOST_PERIODS)))
    at_once = 16 * _CPU_VALUES if in_parts else _CPU_VALUES
    return 2 ** int(math.log2(min(max(at_once // values, 1), _MOST_PERIODS)))


def cut(count: int, size: int) -> list[np.ndarray]:
    """The places of the periods in each block. The last block repeats its last."""
    return [padded(np.arange(k, min(k + size, count)), size) for k in range(0, count, size)]


def run_blocks(
    function: Callable[..., Tree],
    static: Hashable,
    arguments: Callable[[int], tuple[jax.Device, Tree]],
    blocks: int,
    dtype: type,
    advance: Callable[[], object] = lambda: None,
) -> list[Tree]:
    """`function(static, *arrays)` for the device and arrays of each block, brought to the host."""
    known = settings()

    def work(number: int) -> Tree:
        device, arrays = arguments(number)
        conditions = Conditions(not is_accelerator(device), own_core=True, in_stages=True)
        target = Target(device, dtype, conditions, known)
        # No code of the user's runs here, and ours is written for JAX's usual rules of promotion.
        rules = jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow")
        with precision(np.float64 if has_float64(device) else np.float32), rules[0], rules[1]:
            return jax.tree.map(np.asarray, _PROGRAMS.call(function, static, arrays, target))

    results = []
    with in_threads(work, range(blocks), cores() + 1 if blocks > 1 else 1) as each:
        for result in each:
            results.append(result)
            advance()
    return results


def joined(results: Sequence[Tree], count: int, axis: int = 0, dtype: type | None = None) -> Tree:
    """Results with an `axis` of periods, as one and without the padding."""

    def join(*parts: np.ndarray) -> np.ndarray:
        used = count - (len(parts) - 1) * parts[0].shape[axis]
        return np.concatenate([*parts[:-1], parts[-1].take(range(used), axis)], axis, dtype=dtype)

    return jax.tree.map(join, *results)


class Resident:
    """Periods that stay on a device in float64, for a fit that visits them many times."""

    def __init__(self, periods: Tree, values: int) -> None:
        self._device = able_to(np.float64, chosen_devices())[0]
        self._count = len(jax.tree.leaves(periods)[0])
        self._places = cut(self._count, block_size(values, self._device))
        with precision(np.float64):
            self._blocks = [jax.device_put(_at(periods, x), self._device) for x in self._places]

    def _run(
        self, function: Callable[..., Tree], static: Hashable, per_block: list[Tree], shared: Tree
    ) -> list[Tree]:
        def arguments(k: int) -> tuple[jax.Device, Tree]:
            return self._device, (self._blocks[k], per_block[k], shared)

        return run_blocks(function, static, arguments, len(self._blocks), np.float64)

    def each(
        self, function: Callable[..., Tree], static: Hashable, more: Tree, shared: Tree
    ) -> Tree:
        """`function(static, block, more, shared)`, with an axis of periods as `more` has."""
        per_block = [_at(more, places) for places in self._places]
        return joined(self._run(function, static, per_block, shared), self._count)

    def total(
        self,
        function: Callable[..., Tree],
        static: Hashable,
        weights: np.ndarray,
        more: Tree,
        shared: Tree,
    ) -> Tree:
        """The same for a function that gets `(weights, more)`, and sums over the periods."""
        per_block = []
        for places in self._places:
            is_new = np.diff(places, prepend=-1) > 0
            per_block.append((weights[places] * is_new[:, None], _at(more, places)))
        return jax.tree.map(lambda *x: sum(x), *self._run(function, static, per_block, shared))


def _at(periods: Tree, places: np.ndarray) -> Tree:
    return jax.tree.map(lambda x: x[places], periods)
