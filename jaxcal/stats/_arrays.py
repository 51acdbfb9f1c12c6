"""Checked input series, and the plumbing that runs a test over many of them."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
# A Python number for one series; for several, an array with the input's leading shape.
PerSeries: TypeAlias = Any

MIN_PERIODS = 5
_ROUNDING = 8 * np.finfo(np.float64).eps
_CHUNK_VALUES = 2**16
_BLAS_ALONE = 2**18  # multiplications, up to which OpenBLAS keeps to one thread


def as_series(values: ArrayLike, name: str, fewest: int = MIN_PERIODS) -> Array:
    """`values` as finite float64 with time on the last axis."""
    try:
        masked: np.ma.MaskedArray = np.ma.asarray(values)
        if masked.dtype.kind in "cmMSU":
            raise TypeError(f"its type is {masked.dtype}")
        series = np.asarray(masked.data, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if series.ndim == 0 or series.shape[-1] < fewest:
        raise ValueError(
            f"{name} has shape {series.shape}, but at least {fewest} periods are needed. "
            "Time belongs on the last axis."
        )
    if series.size == 0:
        raise ValueError(f"{name} has shape {series.shape}, so it holds no series to test.")
    remedy = "Drop that period, or correct its value."
    refuse(np.ma.getmask(masked), name, f"is masked. {remedy}")
    if not np.isfinite(series).all():
        refuse(np.isnan(series), name, f"is NaN. {remedy}")
        refuse(np.isinf(series), name, f"is infinite. {remedy}")
    return series


def as_pit(values: ArrayLike, name: str, fewest: int = MIN_PERIODS) -> Array:
    """As `as_series`, for values that must lie in [0, 1]."""
    pit = as_series(values, name, fewest)
    refuse((pit < 0) | (pit > 1), name, "lies outside [0, 1]. Pass PITs, not ranks or scores.")
    return pit


def refuse(faulty: Array | np.bool_, name: str, complaint: str) -> None:
    """Raise for the first period at which `faulty` holds."""
    if faulty.any():
        *series, period = np.unravel_index(np.argmax(faulty), faulty.shape)
        raise ValueError(f"{_label(name, series)} at period {period} {complaint}")


def refuse_series(faulty: Array | np.bool_, name: str, complaint: str) -> None:
    """Raise for the first series for which `faulty` holds."""
    if faulty.any():
        series = np.unravel_index(np.argmax(faulty), faulty.shape)
        raise ValueError(f"{_label(name, list(series))} {complaint}")


def _label(name: str, series: list[Any]) -> str:
    return f"{name}[{', '.join(map(str, series))}]" if series else name


def is_constant(series: Array) -> Array:
    """Whether each series varies by no more than rounding."""
    low, high = series.min(axis=-1), series.max(axis=-1)
    return high / 2 - low / 2 <= _ROUNDING * np.maximum(np.abs(low), np.abs(high))


def refuse_constant(constant: Array, name: str) -> None:
    refuse_series(
        constant,
        name,
        "is constant over time, so its variance cannot be estimated. Check that it holds one "
        "value for each period, with time on the last axis.",
    )


def unit_of(series: Array) -> Array:
    """A power of two near each series' magnitude, (..., 1). Dividing by it loses no digits."""
    return np.ldexp(1.0, np.frexp(np.abs(series).max(axis=-1, keepdims=True))[1] - 1)


def is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.05, but is {level!r}.")


def over_series(function: Callable[..., tuple[Array, ...]], *arrays: Array) -> list[PerSeries]:
    """Apply a function of (n, T) arrays to (..., T) arrays, in chunks that stay in the cache."""
    *leading, periods = arrays[0].shape
    flat = [array.reshape(-1, periods) for array in arrays]
    step = max(1, _CHUNK_VALUES // periods)
    chunks = [
        function(*(array[start : start + step] for array in flat))
        for start in range(0, len(flat[0]), step)
    ]
    outputs = chunks[0] if len(chunks) == 1 else map(np.concatenate, zip(*chunks, strict=True))
    return [per_series(output.reshape((*leading, *output.shape[1:]))) for output in outputs]


def per_series(values: ArrayLike) -> PerSeries:
    array = np.asarray(values)
    return array.item() if array.ndim == 0 else array


def mean_product(a: Array, b: Array) -> Array:
    """The mean over time of a·b."""
    return np.einsum("...t,...t->...", a, b) / a.shape[-1]


def quiet_product(a: Array, b: Array) -> Array:
    """`a @ b`, without waking BLAS's threads: they would spin on, and take a core from XLA."""
    if a.shape[-2] * a.shape[-1] * b.shape[-1] <= _BLAS_ALONE:
        return a @ b
    return np.einsum("...ij,...jk->...ik", a, b)


def ratio(numerator: Array, denominator: Array) -> Array:
    """numerator / denominator, and 0 where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.inf)
