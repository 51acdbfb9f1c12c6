"""Running compiled programs on chosen devices, from several threads."""

import functools
import os
import threading
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

from jaxcal._support.precision import float64

# Only an outermost `jit` accepts options, so they are set here and not in the kernels.
_WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}
# When each core has a block of its own, splitting a loop among cores only disturbs their caches.
_ONE_CORE = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}

_compiling = threading.Lock()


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
) -> Any:
    tree, leaves = signature
    sharding = jax.sharding.SingleDeviceSharding(device)
    shapes = tree.unflatten(jax.ShapeDtypeStruct(*leaf, sharding=sharding) for leaf in leaves)
    options = _WIDE_VECTORS | (_ONE_CORE if one_core else {}) if device.platform == "cpu" else {}
    with float64(wide):
        lowered = jax.jit(function, static_argnums=0).lower(static, *shapes)
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError:
            # The options only tune, and a later XLA may not know them.
            return lowered.compile()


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
        program = _compiled(function, static, signature, device, wide, one_core)
    with float64(wide):
        leaves = [jax.device_put(x, device) if isinstance(x, jax.Array) else x for x in leaves]
        return np.asarray(program(*tree.unflatten(leaves)))
