"""Running compiled programs on chosen devices, from several threads."""

import functools
import hashlib
import os
import re
import threading
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcal._support.precision import float64

# Only an outermost `jit` accepts options, so they are set here and not in the kernels.
_WIDE_VECTORS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
# When each core has a block of its own, splitting a loop among cores only disturbs their caches.
_ONE_CORE = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}

_KEPT = 128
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


class _Program(NamedTuple):
    run: Callable[..., Any]
    turn: AbstractContextManager[Any]


@dataclass(frozen=True)
class _Lowered:
    """A traced program, equal to any other with the same text."""

    digest: Hashable
    lowered: Any = field(compare=False)


@functools.lru_cache(maxsize=_KEPT)
def _compile(source: _Lowered, device: Any, one_core: bool) -> _Program:
    if device.platform != "cpu":
        return _Program(source.lowered.compile(), nullcontext())
    turn = _using_lapack if _BATCHED_LAPACK.search(source.lowered.as_text()) else nullcontext()
    try:
        return _Program(
            source.lowered.compile(_WIDE_VECTORS | (_ONE_CORE if one_core else {})), turn
        )
    except jax.errors.JaxRuntimeError:
        # The options only tune, and a later XLA may not know them.
        return _Program(source.lowered.compile(), turn)


def _trace(
    function: Callable[..., Any],
    static: Any,
    signature: Any,
    device: Any,
    wide: bool,
    one_core: bool,
) -> _Program:
    tree, leaves = signature
    sharding = jax.sharding.SingleDeviceSharding(device)

    def program(*arrays: Any) -> Any:
        return function(static, *jax.tree.unflatten(tree, arrays))

    with float64(wide):
        lowered = jax.jit(program).lower(
            *(jax.ShapeDtypeStruct(*x, sharding=sharding) for x in leaves)
        )
        digest: Hashable = hashlib.sha256(lowered.as_text().encode()).digest()
        if jax.config.values.get("jax_use_simplified_jaxpr_constants"):
            digest = object()  # the text then leaves out the arrays that a function closes over
        return _compile(_Lowered((digest, signature[1]), lowered), device, one_core)


_trace_once = functools.lru_cache(maxsize=_KEPT)(_trace)


class Programs:
    """The compiled programs of one test.

    A user's function is traced anew for each test, since what it reads may have changed. It is
    compiled again only if that gives another program.
    """

    def __init__(self, has_user_code: bool) -> None:
        self._trace = functools.cache(_trace) if has_user_code else _trace_once

    def call(
        self,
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
            program = self._trace(function, static, signature, device, wide, one_core)
        with program.turn, float64(wide):
            leaves = [jax.device_put(x, device) if isinstance(x, jax.Array) else x for x in leaves]
            return np.asarray(program.run(*leaves))
