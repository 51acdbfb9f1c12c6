"""What all closed-form forecasts share: batch axes, random keys and the pytree protocol."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal._arrays import ArrayLike, as_floats, in_float64, is_traced, numeric, outgrows_float32
from jaxcal._support import rearrangement
from jaxcal.kernels import jit, map_batches, over_periods


class Distribution:
    """A forecast for each period. Subclasses write `_sample` and `_log_prob` for one period."""

    # The number of axes that each parameter has in one period.
    _parameters: ClassVar[dict[str, int]] = {}
    _static: ClassVar[tuple[str, ...]] = ()
    # The axis labels of parameters that came as data frames or xarray objects.
    _labels: Sequence[list[Any]] = ()

    def __init_subclass__(cls) -> None:
        def flatten(self: Distribution) -> tuple[list[Any], tuple[Any, ...]]:
            leaves = [getattr(self, name) for name in cls._parameters]
            return leaves, tuple(getattr(self, name) for name in cls._static)

        def unflatten(static: tuple[Any, ...], leaves: Any) -> Distribution:
            # JAX rebuilds pytrees with placeholders for leaves, so no checks may run here.
            self = object.__new__(cls)
            vars(self).update(
                zip((*cls._parameters, *cls._static), (*leaves, *static), strict=True)
            )
            return self

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(batch_shape={self.batch_shape})"

    @property
    def _variables(self) -> int | None:
        raise NotImplementedError

    def _sample(self, key: Array, draws: int) -> Array:
        raise NotImplementedError

    def _log_prob(self, points: Array) -> Array:
        raise NotImplementedError

    def _least_spread(self) -> Any:
        """For each variable the smallest standard deviation, or 0 if that is not known."""
        return 0

    def _outgrows_float32(self, points: Any) -> bool:
        known = isinstance(points, np.ndarray) and not is_traced(self)
        return known and outgrows_float32(points, self._least_spread())

    def _batch_shapes(self) -> list[tuple[int, ...]]:
        """The batch axes of each leaf, empty for one that all periods share."""
        shapes = ((getattr(self, name).shape, axes) for name, axes in self._parameters.items())
        return [shape[: len(shape) - axes] for shape, axes in shapes]

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes of periods; empty if all periods share the forecast."""
        return max(self._batch_shapes(), key=len, default=())

    def _check_batch(self) -> None:
        if any(shape not in ((), self.batch_shape) for shape in self._batch_shapes()):
            shapes = ", ".join(f"{name} {getattr(self, name).shape}" for name in self._parameters)
            raise ValueError(
                f"The leading axes of {type(self).__name__}'s parameters disagree: {shapes}. "
                "Give each parameter the same axes of periods, or none if all periods share it."
            )

    def _by_period(self, *, flat: bool = True) -> tuple[list[Any], Callable[..., Self]]:
        """The leaves that vary, if `flat` with one axis of periods, and how to rebuild self."""
        leaves, tree = jax.tree.flatten(self)
        axes = [len(shape) for shape in self._batch_shapes()]
        pairs = [(x, n) for x, n in zip(leaves, axes, strict=True) if n]
        varying = [x.reshape(-1, *x.shape[n:]) if flat else x for x, n in pairs]

        def rebuild(part: list[Any], shared: list[Any] | None = None) -> Any:
            own, rest = iter(part), iter(shared or self._shared_leaves())
            return jax.tree.unflatten(tree, [next(own if n else rest) for n in axes])

        return varying, rebuild

    def _shared_leaves(self) -> list[Any]:
        pairs = zip(jax.tree.leaves(self), self._batch_shapes(), strict=True)
        return [x for x, batch in pairs if not batch]

    def _map(
        self,
        function: Callable[..., Array],
        xs: Any,
        shared: Any,
        batch: tuple[int, ...],
        size: int,
    ) -> Array:
        """`function(forecast, x, shared)` in each period, on the device that holds it."""
        varying, rebuild = self._by_period(flat=False)

        def periods(each: Any, constants: Any) -> Array:
            own, users = constants
            return map_batches(lambda x: function(rebuild(x[0], own), x[1], users), each, size)

        return over_periods(periods, (varying, xs), (self._shared_leaves(), shared), batch)

    @staticmethod
    def _is_real(leaf: Any) -> bool:
        """Whether a parameter stands for real numbers, whatever its type."""
        return True

    def _on_device(self) -> Self:
        leaves, tree = jax.tree.flatten(self)
        return jax.tree.unflatten(tree, as_floats(*leaves))

    def sample(self, key: Array, draws: int) -> Array:
        """Draw an ensemble of shape (*batch_shape, draws, d)."""
        return _sample(self._on_device(), key, draws=draws)

    def log_prob(self, x: ArrayLike) -> Array:
        """The log density at `x` of shape (*batch_shape, ..., d)."""
        x = numeric(x, "x")
        batch = self.batch_shape
        fits = x.ndim > len(batch) and x.shape[: len(batch)] == batch
        if not fits or self._variables not in (None, x.shape[-1]):
            wanted = ", ".join(map(str, (*batch, "...", self._variables or "d")))
            raise ValueError(
                f"Points of shape {x.shape} do not fit this forecast. Give them shape ({wanted})."
            )
        if self._outgrows_float32(x):
            return in_float64(lambda: self.log_prob(x))
        return _log_prob(self._on_device(), *as_floats(x))


def period_key(key: Array, period: Array) -> Array:
    """A period's draws depend on its index alone, not on how periods are batched."""
    return jax.random.fold_in(key, period)


@jit
def _sample(forecast: Distribution, key: Array, draws: int) -> Array:
    def members(one: Distribution, period: Array, key: Array) -> Array:
        return one._sample(period_key(key, period), draws)

    batch = forecast.batch_shape
    return forecast._map(members, jnp.arange(math.prod(batch)).reshape(batch), key, batch, draws)


@jit
def _log_prob(forecast: Distribution, x: Array) -> Array:
    def values(one: Distribution, points: Array, _: None) -> Array:
        return one._log_prob(points.reshape(-1, x.shape[-1])).reshape(points.shape[:-1])

    # Where all periods share the forecast, it is the points that may be sharded.
    on_mesh = not jax.typeof(x).sharding.mesh.empty
    batch = forecast.batch_shape or x.shape[: on_mesh * (x.ndim - 1)]
    leaves = x, *forecast._by_period(flat=False)[0]
    size = sum(math.prod(leaf.shape[len(batch) :]) for leaf in leaves)
    return forecast._map(values, x, None, batch, 8 * size)


def parameter(x: ArrayLike, name: str, axes: str) -> Any:
    """A parameter with at least the named `axes`, and finite if its values are known."""
    x = numeric(x, name)
    if x.ndim < len(axes.split()):
        raise ValueError(
            f"{name} has shape {x.shape}. Give it the shape (..., {', '.join(axes.split())}), "
            "also when there is only one variable."
        )
    if not is_traced(x) and not np.isfinite(x).all():
        raise ValueError(f"{name} is NaN or infinite{place(~np.isfinite(x))}. Give finite values.")
    return x


def check_same_order(*arrays: Any, labels: Sequence[list[Any]] = ()) -> list[list[Any]]:
    """Refuse axes with the same labels in different orders, and return all axes' labels."""
    labels = list(labels)
    for x in arrays:
        axes = x.indexes.values() if hasattr(x, "indexes") else getattr(x, "axes", ())
        labels.extend(map(list, axes))
    for first, second in itertools.combinations(labels, 2):
        if rearrangement(first, second) is not None:
            raise ValueError(
                f"One input has the labels {first[:4]}, ... and another the same ones as "
                f"{second[:4]}, ... A distribution's parameters are read by position: put them "
                "and the observations in one order."
            )
    return labels


def place(wrong: np.ndarray) -> str:
    """Where the first true element is, for a message."""
    return f" at index {np.argwhere(wrong)[0].tolist()}" if np.ndim(wrong) else ""
