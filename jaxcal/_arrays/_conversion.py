"""Choosing a floating type for arrays, without losing what they hold."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
from jax import Array

# Values this many spreads from zero keep only four digits of the spread in float32.
_BLURRED = 1000


def widest_float() -> Any:
    """float64 if this thread has it switched on in JAX, else float32."""
    return jax.dtypes.canonicalize_dtype(np.float64)


def has_float64(device: Any) -> bool:
    return device.platform in ("cpu", "gpu", "cuda", "rocm")


def precision(dtype: Any) -> AbstractContextManager[Any]:
    """A context in which JAX's widest floating type is `dtype`, in this thread only."""
    # The switch left `jax.experimental` in JAX 0.8.
    home: Any = jax if hasattr(jax, "enable_x64") else jax.experimental
    return home.enable_x64(np.dtype(dtype) == np.float64)


def outgrows_float32(values: Any, spread: Any) -> bool:
    """Whether JAX's cast to float32 would blur a `spread` (..., d) about host `values` (..., d)."""
    if (
        not isinstance(values, np.ndarray)
        or values.dtype.itemsize < 8
        or widest_float() == np.float64
    ):
        return False
    return bool(np.any((np.abs(values) > _BLURRED * spread) & (spread > 0)))


def in_float64(compute: Callable[[], Any]) -> Any:
    """Run `compute` on known values at once in float64, and round its results to float32."""
    hosts = list(filter(has_float64, jax.local_devices())) or jax.local_devices(backend="cpu")
    with jax.ensure_compile_time_eval(), precision(np.float64), jax.default_device(hosts[0]):
        results = jax.tree.map(np.asarray, compute())
    return jax.tree.map(lambda x: jnp.asarray(x.astype(np.float32)), results)


def members_outgrow_float32(members: Any) -> bool:
    few = members[..., :8, :] if isinstance(members, np.ndarray) and members.size else None
    with np.errstate(invalid="ignore"):
        return few is not None and outgrows_float32(
            few[..., 0, :], np.ptp(few.astype(float), axis=-2)
        )


def as_floats(*arrays: Any) -> list[Array]:
    """Arrays from `numeric` on the device, in one floating type of at least 32 bits."""
    floats = [x.dtype for x in arrays if jnp.issubdtype(x.dtype, jnp.floating)]
    dtype = np.float32 if floats and all(x.itemsize <= 4 for x in floats) else widest_float()
    # NumPy casts its own arrays: JAX would first wrap large integers to 32 bits.
    return [jnp.asarray(x.astype(dtype, copy=False)) for x in arrays]


def rounded_alike(obs: Any, members: Any) -> tuple[Any, Any]:
    """Both in the narrower of their floating types: a reading of 0.1 must tie with itself."""
    if not all(jnp.issubdtype(x.dtype, jnp.floating) for x in (obs, members)):
        return obs, members
    narrower = min(obs.dtype, members.dtype, key=lambda dtype: dtype.itemsize)
    with np.errstate(over="ignore"):
        pair = [
            x.astype(narrower) if x.dtype.itemsize > narrower.itemsize else x
            for x in (obs, members)
        ]
    return pair[0], pair[1]


def median_member(members: np.ndarray) -> np.ndarray:
    """A centre (..., d) for `members` (..., J, d) that one outlier cannot move."""
    three = members[..., [0, members.shape[-2] // 2, -1], :]
    return np.sort(three, axis=-2)[..., 1, :].astype(np.float64)


def centred_if_narrowed(obs: Any, members: Any, *, on_obs: bool = False) -> tuple[Any, Any]:
    """Shift both to the origin if JAX is about to cast them to float32, which loses 1e9 ± 1."""
    on_host = isinstance(obs, np.ndarray) and isinstance(members, np.ndarray)
    if not on_host or widest_float() == np.float64 or obs.dtype == members.dtype == np.float32:
        return obs, members
    centre = obs.astype(np.float64) if on_obs else median_member(members)
    centre = np.nan_to_num(np.where(np.isfinite(centre), centre, obs), posinf=0, neginf=0)
    return obs - centre, members - centre[..., None, :]
