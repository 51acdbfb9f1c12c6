"""Switching JAX's float64 on for a block of code, in this thread only."""

from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.experimental


def float64(enabled: bool = True) -> AbstractContextManager[Any]:
    """A context in which JAX keeps (or, if not `enabled`, drops) 64-bit types."""
    # The switch left `jax.experimental` in JAX 0.8.
    home: Any = jax if hasattr(jax, "enable_x64") else jax.experimental
    return home.enable_x64(enabled)
