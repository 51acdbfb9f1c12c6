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

    def staged(
        self, obs: np.ndarray, members: np.ndarray | None, dtype: type, centred: bool, size: int
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Copies in `dtype`, with room for `size` periods. The room that is left holds anything.

        If `centred`, a cast does not lose the spread of 1e9 ± 1.
        """
        count, variables = obs.shape
        own: np.ndarray = np.zeros((size, variables), dtype)
        if members is None:
            own[:count] = obs
            return own, None
        shared = members.ndim == 2
        staged = self._buffer(members.shape if shared else (size, *members.shape[1:]), dtype)
        used = staged if shared else staged[:count]
        # What overflows is computed again in float64.
        with np.errstate(over="ignore", invalid="ignore"):
            if not centred:
                own[:count] = obs
                np.copyto(used, members, casting="unsafe")
                return own, staged
            centre = median_member(members)
            own[:count] = obs - centre
            columns: Any = range(variables) if variables < _SHORT_AXIS else [slice(None)]
            for k in columns:
                np.subtract(members[..., k], centre[..., None, k], used[..., k], casting="unsafe")
        return own, staged
