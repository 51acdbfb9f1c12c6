"""Turning users' arrays into floats without losing what they hold."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

ArrayLike = Any  # anything that NumPy or JAX turns into an array


def is_traced(*arrays: Any) -> bool:
    return any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(arrays))


def widest_float() -> Any:
    """float64 if this thread has it switched on in JAX, else float32."""
    return jax.dtypes.canonicalize_dtype(np.float64)


def numeric(x: ArrayLike, name: str) -> Any:
    """`x` as a real NumPy or JAX array, copied only if it must be. Masked values become NaN."""
    if not isinstance(x, jax.Array):
        if isinstance(x, list | tuple) and is_traced(x):
            return jnp.asarray(x)
        if hasattr(x, "logpdf"):
            raise ValueError(
                f"{name} is a SciPy distribution, which JAX cannot run. Use one from "
                "jaxcal.distributions, or pass draws of shape (periods, members, variables)."
            )
        try:
            if isinstance(x, list | tuple) and any(map(np.ma.isMaskedArray, x)):
                x = np.ma.stack(x)
            if np.ma.isMaskedArray(x):
                x = np.ma.filled(x.astype(np.result_type(x.dtype, np.float32)), np.nan)
            x = np.asarray(x)
            if x.dtype == object:
                x = x.astype(float)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{name} is not a rectangular array of numbers ({error}). If ensembles differ in "
                'size, pad them with NaN and pass nan_policy="omit" to calibration_test.'
            ) from None
    if x.dtype.kind not in "biu" and not jnp.issubdtype(x.dtype, jnp.floating):
        raise ValueError(f"{name} has dtype {x.dtype}. Convert it to real numbers.")
    return x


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


def centred_if_narrowed(obs: Any, members: Any) -> tuple[Any, Any]:
    """Shift both to the origin if JAX is about to cast them to float32, which loses 1e9 ± 1."""
    on_host = isinstance(obs, np.ndarray) and isinstance(members, np.ndarray)
    if not on_host or widest_float() == np.float64 or obs.dtype == members.dtype == np.float32:
        return obs, members
    centre = np.nan_to_num(median_member(members), posinf=0, neginf=0)
    return obs - centre, members - centre[..., None, :]
