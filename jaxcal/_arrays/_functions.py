"""Calling users' functions under JAX."""

import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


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


def _programs_within(program: Any) -> Iterator[Any]:
    """A traced program, open or closed, and all that it calls."""
    yield program
    for equation in program.eqns:
        for value in jax.tree.leaves(list(equation.params.values())):
            if hasattr(value, "eqns"):
                yield from _programs_within(value)


def primitives(program: Any) -> Iterator[Any]:
    """Every operation of a traced program."""
    return (equation for part in _programs_within(program) for equation in part.eqns)


def constants_digest(program: Any) -> bytes:
    """A hash of the values that a traced function has read from outside its arguments."""
    digest = hashlib.sha256()
    for part in _programs_within(program):
        operands = [x for equation in part.eqns for x in equation.invars]
        operands += getattr(part, "jaxpr", part).outvars
        for value in (
            *getattr(part, "consts", ()),
            *(x.val for x in operands if hasattr(x, "val")),
        ):
            if jnp.issubdtype(getattr(value, "dtype", float), jax.dtypes.prng_key):
                value = jax.random.key_data(value)
            digest.update(np.asarray(value).tobytes())
    return digest.digest()
