"""Copying a block of members to where the device can take it."""

import math
import threading
from typing import Any

import numpy as np

from jaxcal._support.arrays import median_member

# XLA works on host memory in place if it starts on a cache line, and copies it slowly otherwise.
_ALIGNMENT = 64
# NumPy is slow on a shorter last axis than this, so such variables go one at a time.
_SHORT_AXIS = 8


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

    def widen(self, obs: np.ndarray, members: np.ndarray | None) -> tuple[np.ndarray, Any]:
        """float64 copies."""
        return obs.astype(np.float64), None if members is None else self._copy(members, np.float64)

    def narrow(self, obs: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """float32 copies, centred first because the cast would lose the spread of 1e9 ± 1."""
        if obs.dtype == members.dtype == np.float32:
            return obs, self._copy(members, np.float32)
        centre = median_member(members)
        staged = self._buffer(members.shape, np.float32)
        variables = obs.shape[1]
        columns: Any = range(variables) if variables < _SHORT_AXIS else [slice(None)]
        # What overflows is computed again in float64.
        with np.errstate(over="ignore", invalid="ignore"):
            for k in columns:
                np.subtract(members[..., k], centre[..., None, k], staged[..., k], casting="unsafe")
            return (obs - centre).astype(np.float32), staged
