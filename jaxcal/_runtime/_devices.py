"""The choice of devices, and of the precision to work in."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import precision


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def devices_for(dtype: Any, *, everywhere: bool = False) -> list[Any]:
    """The device that the user chose as default, or else all here, or in all processes."""
    available = jax.devices if everywhere else jax.local_devices
    chosen = jax.config.values["jax_default_device"]
    if chosen is None or isinstance(chosen, str):
        devices = available(backend=chosen)
    elif everywhere and jax.process_count() > 1:
        devices = available(backend=chosen.platform)
    else:
        devices = [chosen]
    lacks_type = np.dtype(dtype) == np.float64 and devices[0].platform == "tpu"
    return available(backend="cpu") if lacks_type else devices


@contextmanager
def computing_in(dtype: Any) -> Iterator[None]:
    """Run this thread's JAX code in `dtype`, on a device that has it."""
    with precision(dtype), jax.default_device(devices_for(dtype)[0]):
        yield
