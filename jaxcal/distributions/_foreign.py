"""NumPyro and distrax distributions, used through their public methods without importing them.

Their batch shape is static, so they cannot be cut into periods: all periods are drawn at once.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxcal.distributions._elliptical import Elliptical, Normal, StudentT
from jaxcal.kernels import map_batches


def is_foreign(forecast: Any) -> bool:
    return all(hasattr(forecast, name) for name in ("event_shape", "batch_shape", "log_prob"))


def _is_numpyro(forecast: Any) -> bool:
    return any(cls.__module__.startswith("numpyro.") for cls in type(forecast).__mro__)


class Foreign:
    """Another library's distribution, with jaxcal's layout of axes."""

    def __init__(self, original: Any) -> None:
        self.original = original
        self.batch_shape = tuple(original.batch_shape)
        event = tuple(original.event_shape)
        if not event:
            remedy = "distrax.Independent(forecast, 1), as NumPyro users call .to_event(1)"
            raise ValueError(
                f"The forecast has a scalar event and batch shape {self.batch_shape}, so its "
                "variables are not one joint vector. With variables on the last axis (of length "
                f"1 if there is one), use {'.to_event(1)' if _is_numpyro(original) else remedy}."
            )
        if len(event) > 1:
            raise ValueError(
                f"The forecast has event shape {event}. Make the event the vector of variables "
                "alone, and keep periods in the batch shape."
            )
        self._variables = event[0]

    def draw(self, key: Array, draws: int, batch: tuple[int, ...]) -> Array:
        """An ensemble (*batch, draws, d), with fresh draws in every period."""
        shape = (draws,) if self.batch_shape else (draws, *batch)
        if _is_numpyro(self.original):
            return jnp.moveaxis(self.original.sample(key, shape), 0, -2)
        return jnp.moveaxis(self.original.sample(seed=key, sample_shape=shape), 0, -2)

    def _log_prob(self, x: Array) -> Array:
        if not _is_numpyro(self.original):
            return self.original.log_prob(x)
        try:
            support = self.original.support
            inside, discrete = support(x), support.is_discrete
        except NotImplementedError:
            return self.original.log_prob(x)
        values = self.original.log_prob(x.astype(int) if discrete else x)
        # Unless it validates its arguments, NumPyro evaluates its formula outside the support.
        inside = inside.reshape(*values.shape, -1).all(axis=-1)
        return jnp.where(inside | jnp.isnan(x).any(axis=-1), values, -jnp.inf)

    def log_probs(self, points: Array) -> Array:
        """Log densities (*batch, n) at `points` (*batch, n, d)."""
        size = math.prod(points.shape[:-2]) * points.shape[-1]
        return jnp.moveaxis(map_batches(self._log_prob, jnp.moveaxis(points, -2, 0), size), 0, -1)

    def as_elliptical(self) -> Elliptical | None:
        """The same forecast as one of jaxcal's own, if it is a multivariate normal or t."""
        original, size = self.original, self._variables
        name = type(original).__name__

        def full(x: Array, *event: int) -> Array:
            return jnp.broadcast_to(x, (*self.batch_shape, *event))

        if _is_numpyro(original) and name in ("MultivariateNormal", "MultivariateStudentT"):
            factor = full(original.scale_tril, size, size)
            scale = jnp.matmul(factor, factor.mT, precision=lax.Precision.HIGHEST)
            if name == "MultivariateNormal":
                return Normal(full(original.loc, size), scale)
            return StudentT(full(original.df), full(original.loc, size), scale)
        if name.startswith("MultivariateNormal"):
            return Normal(full(original.mean(), size), full(original.covariance(), size, size))
        return None
