"""Running compiled programs on chosen devices, from several threads."""

import functools
import hashlib
import re
import threading
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax

from jaxcal._arrays import constants_digest, precision
from jaxcal._runtime._threads import jit_is_off, settings
from jaxcal.kernels import Conditions, assuming

_KEPT = 128
_compiling = threading.Lock()
# A user's function may hold a batched LAPACK call, which waits for XLA's thread pool from inside
# it. With one on every thread of the pool, none is left to do the work and the process hangs.
_using_lapack = threading.Lock()
_BATCHED_LAPACK = re.compile(r"@lapack_.*tensor<\d+x\d+x\d+x")


# The class is deprecated in favour of the function since JAX 0.11.
_on_one_device = getattr(jax.sharding, "make_single_device_sharding", None) or (
    jax.sharding.SingleDeviceSharding
)


class Target(NamedTuple):
    device: Any
    dtype: Any  # the widest floating type
    conditions: Conditions = Conditions()
    # JAX's apply anyway, and only keep programs apart in a cache. Reading them for each of many
    # blocks would take a tenth of the time, so a caller may do that once.
    settings: Hashable = None


class _Program(NamedTuple):
    run: Callable[..., Any]
    turn: AbstractContextManager[Any]


@dataclass(frozen=True)
class _Lowered:
    """A traced program, equal to any other that is known to compute the same."""

    digest: Hashable
    lowered: Any = field(compare=False)


def _cpu_options(conditions: Conditions) -> dict[str, Any]:
    """Only an outermost `jit` accepts options, so they are set here and not in the kernels."""
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    # When each core has a block of its own, splitting a loop among cores disturbs their caches.
    skipped = ["cpu-parallel-task-assigner"] if conditions.own_core else []
    if conditions.in_stages:
        skipped.append("cse_barrier_expander")  # It removes barriers before loops are fused.
        options["xla_cpu_experimental_ynn_fusion_type"] = ""  # That library is slow on short sums.
    return options | ({"xla_disable_hlo_passes": ",".join(skipped)} if skipped else {})


@functools.lru_cache(maxsize=_KEPT)
def _compile(source: _Lowered, device: Any, conditions: Conditions) -> _Program:
    if device.platform != "cpu":
        return _Program(source.lowered.compile(), nullcontext())
    turn = _using_lapack if _BATCHED_LAPACK.search(source.lowered.as_text()) else nullcontext()
    # The options only tune, and another XLA may not know them.
    for known in dict.fromkeys([conditions, conditions._replace(in_stages=False)]):
        with suppress(jax.errors.JaxRuntimeError):
            return _Program(source.lowered.compile(_cpu_options(known)), turn)
    return _Program(source.lowered.compile(), turn)


def _trace(
    function: Callable[..., Any], static: Hashable, signature: Any, target: Target
) -> _Program:
    device, dtype, conditions, _ = target
    tree, leaves = signature
    sharding = _on_one_device(device)

    def program(*arrays: Any) -> Any:
        return function(static, *jax.tree.unflatten(tree, arrays))

    with precision(dtype), assuming(conditions):
        # With unused arguments pruned, programs that read different ones could have one text.
        traced = jax.jit(program, keep_unused=True).trace(
            *(jax.ShapeDtypeStruct(*x, sharding=sharding) for x in leaves)
        )
        lowered = traced.lower()
        text = lowered.as_text()
        # The text may leave out the arrays that a function closes over, and never shows what a
        # callback does.
        digest: Hashable = hashlib.sha256(text.encode()).digest(), constants_digest(traced.jaxpr)
        if "callback" in text:
            digest = object()
        return _compile(_Lowered((digest, signature[1]), lowered), device, conditions)


_trace_once = functools.lru_cache(maxsize=_KEPT)(_trace)


def _is_elsewhere(leaf: object, device: jax.Device) -> bool:
    return isinstance(leaf, jax.Array) and leaf.sharding != _on_one_device(device)


class Programs:
    """The compiled programs of one test.

    A user's function is traced anew for each test, since what it reads may have changed. It is
    compiled again only if that gives another program.
    """

    def __init__(self, has_user_code: bool) -> None:
        self._trace = functools.cache(_trace) if has_user_code else _trace_once

    def call(self, function: Any, static: Hashable, arguments: Any, target: Target) -> Any:
        """`function(static, *arguments)`, compiled for `target`. The results stay there."""
        device, dtype, conditions, known = target
        if jit_is_off():
            with precision(dtype), assuming(conditions), jax.default_device(device):
                return function(static, *jax.device_put(arguments, device))
        leaves, tree = jax.tree.flatten(arguments)
        signature = tree, tuple((x.shape, x.dtype) for x in leaves)
        target = target if known else target._replace(settings=settings())
        with _compiling:
            program = self._trace(function, static, signature, target)
        with program.turn, precision(dtype):
            leaves = [jax.device_put(x, device) if _is_elsewhere(x, device) else x for x in leaves]
            return jax.block_until_ready(program.run(*leaves))
