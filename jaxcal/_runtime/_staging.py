"""Copying a block of members to where the device can take it."""

import math
import threading
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import median_member

# XLA works on host memory in place if it starts on a cache line, and copies it slowly otherwise.
_ALIGNMENT = 64
# NumPy is slow on a shorter last axis than this, so such variables go one at a time.
_SHORT_AXIS = 8


def cast_on_device(how: tuple[Any, bool], obs: Any, members: Any) -> tuple[Any, Any]:
    """`Staging.staged` for members that are on a device."""
    dtype, centred = how
    if centred:
        three = members[:, np.array([0, members.shape[1] // 2, -1])].astype(float)
        centre = jnp.median(three, axis=1)
        obs, members = obs - centre, members - centre[:, None]
    return obs.astype(dtype), members.astype(dtype)


class Staging(threading.local):
    """One reusable buffer for each thread."""

    _memory = np.empty(0, np.uint8)

    def _buffer(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if len(self._memory) < size + _ALIGNMENT:
            self._memory = np.empty(size + _ALIGNMENT, np.uint8)
        start = -self._memory.ctypes.data % _ALIGNMENT
        return self._memory[start : start + size].view(dtype).reshape(shape)

    def _copy(self, members: np.ndarray, dtype: Any) -> np.ndarray:
        staged = self._buffer(members.shape, dtype)
        np.copyto(staged, members, casting="unsafe")
        return staged

    def staged(self, obs: np.ndarray, members: Any, dtype: Any, centred: bool) -> tuple[Any, Any]:
        """Copies in `dtype`. If `centred`, a cast does not lose the spread of 1e9 ± 1."""
        if members is None:
            return obs.astype(dtype), None
        if not centred:
            return obs.astype(dtype), self._copy(members, dtype)
        centre = median_member(members)
        staged = self._buffer(members.shape, np.float32)
        variables = obs.shape[1]
        columns: Any = range(variables) if variables < _SHORT_AXIS else [slice(None)]
        # What overflows is computed again in float64.
        with np.errstate(over="ignore", invalid="ignore"):
            for k in columns:
                np.subtract(members[..., k], centre[..., None, k], staged[..., k], casting="unsafe")
            return (obs - centre).astype(np.float32), staged
