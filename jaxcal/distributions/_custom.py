"""Forecasts put together from a user's own functions and draws."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxcal._arrays import ArrayLike, numeric, traced_call, uncached
from jaxcal.distributions._base import Distribution


class Custom(Distribution):
    """A forecast given by pure JAX functions for one period.

    `sample(key, draws)` returns (draws, d), and `log_prob(x)` returns a scalar for `x` (d,).
    With `params`, a pytree of arrays with periods on the first axis, each function gets one
    period's slice as its last argument. A function that no test needs may be None.

    >>> forecast = Custom(
    ...     sample=lambda key, draws, mean: mean + jax.random.laplace(key, (draws, 2)),
    ...     log_prob=lambda x, mean: jax.scipy.stats.laplace.logpdf(x, mean).sum(),
    ...     params=jnp.zeros((100, 2)),
    ... )
    >>> forecast.sample(jax.random.key(0), 50).shape
    (100, 50, 2)
    """

    _parameters: ClassVar = {"params": 0}
    _static: ClassVar = ("_sampler", "_density")

    def __init__(
        self,
        sample: Callable[..., Array] | None,
        log_prob: Callable[..., Array] | None,
        params: Any = None,
    ) -> None:
        if not all(f is None or callable(f) for f in (sample, log_prob)):
            raise ValueError("sample and log_prob must be functions. For draws, use WithDraws.")
        self._sampler, self._density = uncached(sample), uncached(log_prob)
        self.params = jax.tree.map(lambda x: numeric(x, "params"), params)
        shapes = self._batch_shapes()
        if () in shapes or len(set(shapes)) > 1:
            raise ValueError(
                f"The arrays in params have shapes {[x.shape for x in jax.tree.leaves(self)]}. "
                "Put periods on the first axis of each, and close over what all periods share."
            )

    @property
    def _variables(self) -> None:
        return None

    def _batch_shapes(self) -> list[tuple[int, ...]]:
        return [x.shape[:1] for x in jax.tree.leaves(self.params)]

    @staticmethod
    def _is_real(leaf: Any) -> bool:
        # Integer parameters may be indices.
        return jnp.issubdtype(leaf.dtype, jnp.floating)

    def _on_device(self) -> Self:
        return jax.tree.map(jnp.asarray, self)

    def _call(self, function: Callable[..., Array] | None, name: str, *args: Any) -> Array:
        if function is None:
            raise ValueError(f"This test needs the forecast's {name} function. Pass it to Custom.")
        return traced_call(function, name, *args, *([] if self.params is None else [self.params]))

    def _sample(self, key: Array, draws: int) -> Array:
        members = self._call(self._sampler, "sample", key, draws)
        if members.ndim != 2 or len(members) != draws:
            raise ValueError(
                f"sample returned shape {members.shape}. It must return ({draws}, d): the draws "
                "for one period. For a forecast that changes over time, use Custom's params."
            )
        return members

    def _log_prob(self, points: Array) -> Array:
        values = jax.vmap(lambda x: self._call(self._density, "log_prob", x))(points)
        if values.size != len(points):
            raise ValueError(
                f"log_prob returned shape {values.shape[1:]} for one point. It must return a "
                "scalar: add up the log densities of independent variables."
            )
        return values.reshape(len(points))


class WithDraws(NamedTuple):
    """A `density` with `draws` (T, J, d) from it that you already have, so no key is needed.

    The density is any distribution that jaxcal accepts, or a function `log_prob(x)`.
    """

    density: Any
    draws: ArrayLike
