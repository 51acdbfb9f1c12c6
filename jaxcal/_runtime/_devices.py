"""The choice of devices, and of the precision to work in."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jaxcal._arrays import has_float64, precision


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def chosen_devices(*, everywhere: bool = False) -> list[Any]:
    """The device that this thread has as its default, or else all here, or in all processes."""
    available = jax.devices if everywhere else jax.local_devices
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return available(backend=chosen)
    return (
        available(backend=chosen.platform) if everywhere and jax.process_count() > 1 else [chosen]
    )


def on_cpu(devices: list[Any], *, everywhere: bool = False) -> list[Any]:
    """These devices if they are CPUs or JAX was started without any, and else the CPUs."""
    if devices[0].platform == "cpu":
        return devices
    try:
        return (jax.devices if everywhere else jax.local_devices)(backend="cpu")
    except RuntimeError:
        return devices


def able_to(dtype: Any, devices: list[Any], *, everywhere: bool = False) -> list[Any]:
    """These devices, or the CPUs if they lack `dtype`."""
    able = np.dtype(dtype) != np.float64 or has_float64(devices[0])
    return devices if able else on_cpu(devices, everywhere=everywhere)


@contextmanager
def off_mesh() -> Iterator[None]:
    """Leave the mesh of `jax.set_mesh`, under which no program can run on a device of its own."""
    if jax.sharding.get_abstract_mesh().empty:
        yield
        return
    set_mesh = getattr(jax, "set_mesh", None) or jax.sharding.set_mesh
    with set_mesh(Mesh(np.empty((), object), ())):
        yield


@contextmanager
def sequential_work() -> Iterator[None]:
    """Run this thread's JAX code in float64 on a CPU: a sampler's steps are many tiny kernels."""
    with off_mesh(), precision(np.float64), jax.default_device(on_cpu(chosen_devices())[0]):
        yield
