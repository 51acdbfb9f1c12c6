"""A user's function as a reduction."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcal._arrays import traced_call, uncached
from jaxcal._support import Event
from jaxcal.kernels import map_batches
from jaxcal.reductions._base import Reduction


@dataclass(frozen=True)
class _Function:
    """Equal for equal functions, so that passing one twice compiles once."""

    function: Callable[..., Any]
    form: str  # "alone", "ensemble", "pool" or "density": what stands for the forecast
    event: Event | None  # whose shape the points are given, if any

    def _shaped(self, x: Any) -> Any:
        if self.event is None or not isinstance(x, jax.Array):
            return x
        if self.event.cells is not None:
            whole = jnp.zeros((*x.shape[:-1], math.prod(self.event.shape)), x.dtype)
            x = whole.at[..., self.event.places].set(x)
        return x.reshape(*x.shape[:-1], *self.event.shape)

    def _at(self, *args: Any) -> Array:
        args = tuple(map(self._shaped, args))
        value = traced_call(self.function, "The reduction", *args)
        if value.size != 1:
            raise ValueError(
                f"The reduction returned shape {value.shape} for one point of shape "
                f"{args[0].shape}. It must return a scalar."
            )
        return value.reshape(()).astype(args[0].dtype)

    def __call__(self, points: Array, reference: Any = None, density: Any = None) -> Array:
        if self.form == "alone":
            return jax.vmap(self._at)(points)
        if self.form == "density":
            return map_batches(lambda x: self._at(x, density), points, points.shape[1])
        if self.form == "ensemble":
            at = jax.checkpoint(lambda x: self._at(x, reference))
            return map_batches(at, points, reference.size)

        @jax.checkpoint
        def among_others(index: Array) -> Array:
            place = jnp.arange(len(points) - 1)[:, None]
            return self._at(points[index], jnp.where(place < index, points[:-1], points[1:]))

        return map_batches(among_others, jnp.arange(len(points)), points.size)


def _required_arguments(function: Callable[..., Any]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return sum(p.default is p.empty for p in positional)


def from_function(
    function: Callable[..., Any], closed_form: bool, event: Event | None
) -> Reduction:
    """g(x), or g(x, forecast), whose second argument is the distribution or the other members."""
    name = getattr(function, "__name__", "custom").replace("<lambda>", "custom")
    arguments = _required_arguments(function)
    if arguments > 2:
        raise ValueError(
            f"The reduction {name} has {arguments} required arguments. Write it as g(x) or "
            "g(x, forecast), and fix the others with functools.partial."
        )
    function = uncached(function)
    if arguments < 2:
        return Reduction(name, _Function(function, "alone", event), needs_reference=False)
    if closed_form:
        evaluate = _Function(function, "density", event)
        return Reduction(name, evaluate, needs_reference=False, needs_density=True)
    return Reduction(
        name, _Function(function, "ensemble", event), _Function(function, "pool", event)
    )
