"""Any library's array as a NumPy or JAX one."""

import os
from collections.abc import Iterator, Mapping, Set
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._support import decoded, listing, option

ArrayLike = Any  # anything that NumPy or JAX turns into an array
Numbers = jax.Array | np.ndarray


def is_traced(*arrays: object) -> bool:
    # JAX warns of an iterable that it does not know, unless told that it is a leaf.
    leaves = jax.tree.leaves(arrays, is_leaf=lambda x: isinstance(x, Iterator | Set))
    return any(isinstance(x, jax.core.Tracer) for x in leaves)


def _refuse_other_kinds(x: ArrayLike, name: str) -> None:
    kind = type(x).__name__
    if hasattr(x, "logpdf") or hasattr(x, "rsample"):
        library = "SciPy" if hasattr(x, "logpdf") else "PyTorch"
        raise ValueError(
            f"{name} is a {library} distribution, which JAX cannot run. Use one from "
            "jaxcal.distributions, or pass draws of shape (periods, members, variables)."
        )
    if hasattr(x, "data_vars"):
        raise ValueError(f"{name} is a Dataset. Pass one of its variables, or .to_dataarray().")
    if isinstance(x, Mapping):
        raise ValueError(
            f"{name} is a {kind} with the keys {listing(x)}. Pass one of its arrays, or stack "
            "them as variables with np.stack(list(...values()), axis=-1)."
        )
    if isinstance(x, Iterator | Set) or x is None or isinstance(x, str | os.PathLike):
        remedy = (
            "Read it with jaxcal.io.read"
            if isinstance(x, str | os.PathLike)
            else "Pass an array, as from np.stack(list(...))"
        )
        raise ValueError(f"{name} is a {kind}, not an array. {remedy}.")
    shapes = [getattr(part, "shape", None) for part in x] if isinstance(x, tuple) else []
    if len(shapes) == 2 and all(shapes) and len(shapes[0]) != len(shapes[1]):  # type: ignore[arg-type]
        raise ValueError(
            f"{name} is a pair of arrays with the shapes {shapes[0]} and {shapes[1]}. For members "
            "and their weights, use jaxcal.distributions.Weighted, or a score's weights=. For a "
            "mean and a covariance, use jaxcal.distributions.Normal."
        )


def _on_host(x: ArrayLike) -> np.ndarray:
    """A NumPy array, with NaN for whatever the library of `x` calls missing."""
    if isinstance(x, list | tuple) and x and not isinstance(x[0], float | int):
        return np.stack([_on_host(part) for part in x])
    if hasattr(x, "encoding") and hasattr(x, "dims"):
        return decoded(x)
    if hasattr(x, "detach"):  # PyTorch, whose bfloat16 NumPy lacks
        x = x.detach().cpu()
        x = x.float() if "bfloat" in str(x.dtype) else x
    elif hasattr(x, "dask"):  # whose own conversion drops a mask
        x = x.compute()
    elif type(x).__module__.startswith("pint"):
        x = x.magnitude
    x = np.asanyarray(x)
    if hasattr(x, "mask") and hasattr(x, "filled"):
        x = x.astype(np.result_type(x.dtype, np.float32)).filled(np.nan)
    if x.dtype == object:
        present = (np.nan if type(cell).__name__ == "NAType" else cell for cell in x.flat)
        x = np.array(list(present), float).reshape(x.shape)
    return np.asarray(x)


def numeric(x: ArrayLike, name: str) -> Numbers:
    """`x` as a real NumPy or JAX array, copied only if it must be. Missing values become NaN."""
    if isinstance(x, list | tuple) and is_traced(x):
        return jnp.asarray(x)
    if not isinstance(x, jax.Array):
        _refuse_other_kinds(x, name)
        try:
            x = _on_host(x)
        except (TypeError, ValueError) as error:
            if not isinstance(x, list | tuple | np.ndarray):
                raise ValueError(
                    f"{name} is a {type(x).__name__}, which gives no array: {error}"
                ) from None
            raise ValueError(
                f"{name} is not a rectangular array of numbers ({error}). If ensembles differ in "
                f"size, pad them with NaN and pass {option(nan_policy='omit')}."
            ) from None
    if x.dtype.kind not in "biu" and not jnp.issubdtype(x.dtype, jnp.floating):
        raise ValueError(f"{name} has dtype {x.dtype}. Convert it to real numbers.")
    return x
