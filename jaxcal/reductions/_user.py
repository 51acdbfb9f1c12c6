"""A user's function as a reduction."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jaxcal._arrays import traced_call, uncached
from jaxcal._support import Event
from jaxcal.distributions import Distribution
from jaxcal.kernels import map_batches
from jaxcal.reductions._base import Reduction


@dataclass(frozen=True)
class _Function:
    """Equal for equal functions, so that passing one twice compiles once."""

    function: Callable[..., object]
    sees_forecast: bool  # as the density, else as the reference, else as the other points
    event: Event | None  # whose shape the points are given, if any

    def _shaped(self, x: Array | Distribution) -> Array | Distribution:
        if self.event is None or not isinstance(x, jax.Array):
            return x
        if self.event.cells is not None:
            whole = jnp.zeros((*x.shape[:-1], math.prod(self.event.shape)), x.dtype)
            x = whole.at[..., self.event.places].set(x)
        return x.reshape(*x.shape[:-1], *self.event.shape)

    def _at(self, point: Array, *forecast: Array | Distribution) -> Array:
        shaped = [self._shaped(x) for x in (point, *forecast)]
        value = traced_call(self.function, "The reduction", *shaped)
        if value.size != 1:
            raise ValueError(
                f"The reduction returned shape {value.shape} for one point of shape "
                f"{self.event.shape if self.event else point.shape}. It must return a scalar."
            )
        return value.reshape(()).astype(point.dtype)

    def __call__(
        self, points: Array, reference: Array | None = None, density: Distribution | None = None
    ) -> Array:
        if not self.sees_forecast:
            return jax.vmap(self._at)(points)
        if density is not None:
            return map_batches(lambda x: self._at(x, density), points, points.shape[1])
        if reference is not None:
            at = jax.checkpoint(lambda x: self._at(x, reference))
            return map_batches(at, points, reference.size)

        @jax.checkpoint
        def among_others(index: Array) -> Array:
            place = jnp.arange(len(points) - 1)[:, None]
            return self._at(points[index], jnp.where(place < index, points[:-1], points[1:]))

        return map_batches(among_others, jnp.arange(len(points)), points.size)


def _required_arguments(function: Callable[..., object]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return sum(p.default is p.empty for p in positional)


def from_function(
    function: Callable[..., object], closed_form: bool, event: Event | None
) -> Reduction:
    """g(x), or g(x, forecast), whose second argument is the distribution or the other members."""
    name = getattr(function, "__name__", "custom").replace("<lambda>", "custom")
    arguments = _required_arguments(function)
    if arguments > 2:
        raise ValueError(
            f"The reduction {name} has {arguments} required arguments. Write it as g(x) or "
            "g(x, forecast), and fix the others with functools.partial."
        )
    evaluate = _Function(uncached(function), arguments == 2, event)
    if not evaluate.sees_forecast:
        return Reduction(name, evaluate, needs_reference=False)
    if closed_form:
        return Reduction(name, evaluate, needs_reference=False, needs_density=True)
    return Reduction(name, evaluate, evaluate_pool=evaluate)
