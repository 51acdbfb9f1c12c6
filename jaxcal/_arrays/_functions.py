"""Calling users' functions under JAX."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp


def uncached(function: Any) -> Any:
    """A method or callable object as a function that JAX has not seen, as its state may change."""
    stateful = inspect.ismethod(function) or (
        callable(function) and inspect.isfunction(type(function).__call__)
    )
    return functools.partial(function) if stateful else function


def traced_call(function: Callable[..., Any], name: str, *args: Any) -> jax.Array:
    """`function(*args)` on traced values, with a remedy if it cannot take them."""
    try:
        return jnp.asarray(function(*args))
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise ValueError(
            f"{name} cannot be traced by JAX. Write it with jax.numpy and jax.scipy in place of "
            "NumPy and SciPy, and with jnp.where in place of `if`."
        ) from error
