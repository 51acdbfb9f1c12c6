"""Running compiled programs on chosen devices, from several threads."""

import functools
import os
import re
import threading
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax
import numpy as np

from jaxcal._support.precision import float64

# Only an outermost `jit` accepts options, so they are set here and not in the kernels.
_WIDE_VECTORS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
# When each core has a block of its own, splitting a loop among cores only disturbs their caches.
_ONE_CORE = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}

_compiling = threading.Lock()
# A user's function may hold a batched LAPACK call, which waits for XLA's thread pool from inside
# it. With one on every thread of the pool, none is left to do the work and the process hangs.
_using_lapack = threading.Lock()
_BATCHED_LAPACK = re.compile(r"@lapack_.*tensor<\d+x\d+x\d+x")


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def local_devices(wide: bool) -> list[Any]:
    """The devices to work on: the one that the user chose as default, or else all."""
    chosen = jax.config.values["jax_default_device"]
    if chosen is None or isinstance(chosen, str):
        devices = jax.local_devices(backend=chosen)
    else:
        devices = [chosen]
    # TPUs have no float64.
    return jax.local_devices(backend="cpu") if wide and devices[0].platform == "tpu" else devices


def precise_device() -> Any:
    return local_devices(wide=True)[0]


@functools.lru_cache(maxsize=256)
def _compiled(
    function: Callable[..., Any],
    static: Hashable,
    signature: tuple[Any, Any],
    device: Any,
    wide: bool,
    one_core: bool,
) -> tuple[Any, AbstractContextManager[Any]]:
    """The program, and a context to run it in."""
    tree, leaves = signature
    sharding = jax.sharding.SingleDeviceSharding(device)
    shapes = jax.tree.unflatten(tree, [jax.ShapeDtypeStruct(*x, sharding=sharding) for x in leaves])
    with float64(wide):
        lowered = jax.jit(function, static_argnums=0).lower(static, *shapes)
        if device.platform != "cpu":
            return lowered.compile(), nullcontext()
        alone = _BATCHED_LAPACK.search(lowered.as_text()) is not None
        turn = _using_lapack if alone else nullcontext()
        try:
            return lowered.compile(_WIDE_VECTORS | (_ONE_CORE if one_core else {})), turn
        except jax.errors.JaxRuntimeError:
            # The options only tune, and a later XLA may not know them.
            return lowered.compile(), turn


def call(
    function: Callable[..., Any],
    static: Hashable,
    arguments: tuple[Any, ...],
    device: Any,
    *,
    wide: bool,
    one_core: bool = False,
) -> np.ndarray:
    """`function(static, *arguments)` on `device`, with 64-bit types if `wide`."""
    leaves, tree = jax.tree.flatten(arguments)
    signature = tree, tuple((x.shape, x.dtype) for x in leaves)
    with _compiling:
        program, turn = _compiled(function, static, signature, device, wide, one_core)
    with turn, float64(wide):
        leaves = [jax.device_put(x, device) if isinstance(x, jax.Array) else x for x in leaves]
        return np.asarray(program(*jax.tree.unflatten(tree, leaves)))
