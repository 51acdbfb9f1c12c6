"""NumPyro and distrax distributions, used through their public methods without importing them.

Their batch shape is static, so they cannot be cut into periods: all periods are drawn at once.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal._arrays import primitives
from jaxcal.distributions._elliptical import Elliptical, Normal, StudentT
from jaxcal.distributions._outside import Law, distrax_log_prob, numpyro_log_prob
from jaxcal.kernels import map_batches

_RANDOM_PRIMITIVES = ("random_bits", "random_gamma")
_PROBE_DRAWS = 101
# Periods that share their noise multiply a test's variance by 1 + periods / draws.
_DRAWS_FOR_A_SHARING_PERIOD = 100


def is_foreign(forecast: object) -> bool:
    # PyTorch's have these attributes too, but cannot be run by JAX.
    is_torch = any(cls.__module__.startswith("torch.") for cls in type(forecast).__mro__)
    wanted = ("event_shape", "batch_shape", "log_prob")
    return not is_torch and all(hasattr(forecast, name) for name in wanted)


def _is_numpyro(forecast: object) -> bool:
    return any(cls.__module__.startswith("numpyro.") for cls in type(forecast).__mro__)


@contextmanager
def _highest_precision() -> Iterator[None]:
    """Their matrix products ask for none, which means TF32 on a GPU and bfloat16 on a TPU."""
    with jax.default_matmul_precision("highest"):
        yield


class Foreign:
    """Another library's distribution, with jaxcal's layout of axes."""

    def __init__(self, original: Law) -> None:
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

    @_highest_precision()
    def _sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        if _is_numpyro(self.original):
            return jnp.moveaxis(self.original.sample(key, shape), 0, -2)
        return jnp.moveaxis(self.original.sample(seed=key, sample_shape=shape), 0, -2)

    def _shares_noise(self, key: Array) -> bool:
        """A part without batch axes, such as a t's `df`, may be drawn once for all periods."""
        program = jax.make_jaxpr(lambda key: self._sample(key, (_PROBE_DRAWS,)))(key)
        drawn = (x for x in primitives(program) if x.primitive.name in _RANDOM_PRIMITIVES)
        sizes = [math.prod(x.outvars[0].aval.shape) for x in drawn]
        whole = _PROBE_DRAWS * math.prod(self.batch_shape)
        return any(size % whole and not size % _PROBE_DRAWS for size in sizes)

    def draw(self, key: Array, draws: int, batch: tuple[int, ...]) -> Array:
        """An ensemble (*batch, draws, d), with fresh draws in every period."""
        if not self.batch_shape:
            return self._sample(key, (draws, *batch))
        if not self._shares_noise(key):
            return self._sample(key, (draws,))
        if own := self.as_elliptical():
            return own.sample(key, draws)
        # Each round draws for all periods, and keeps a stretch of them.
        periods = math.prod(batch)
        stretch = max(draws // _DRAWS_FOR_A_SHARING_PERIOD, 1)
        starts = jnp.arange(0, periods, stretch)

        def one_round(start: Array) -> Array:
            members = self._sample(jax.random.fold_in(key, start), (draws,))
            members = members.reshape(periods, draws, -1)
            return members[jnp.minimum(start + jnp.arange(stretch), periods - 1)]

        members = lax.map(one_round, starts).reshape(-1, draws, self._variables)
        return members[:periods].reshape(*batch, draws, -1)

    @_highest_precision()
    def _log_prob(self, x: Array) -> Array:
        log_prob = numpyro_log_prob if _is_numpyro(self.original) else distrax_log_prob
        return log_prob(self.original, x)

    def log_probs(self, points: Array) -> Array:
        """Log densities (*batch, n) at `points` (*batch, n, d)."""
        size = math.prod(points.shape[:-2]) * points.shape[-1]
        return jnp.moveaxis(map_batches(self._log_prob, jnp.moveaxis(points, -2, 0), size), 0, -1)

    @_highest_precision()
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
