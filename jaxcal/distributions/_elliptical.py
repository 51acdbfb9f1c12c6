"""The multivariate normal and Student t forecasts."""

import functools
import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special
from jax.typing import DTypeLike

from jaxcal._arrays import ArrayLike, Numbers, is_traced
from jaxcal.distributions._base import check_same_order, parameter, place
from jaxcal.distributions._covariance import WithCovariance, covariance
from jaxcal.distributions._special import (
    betainc,
    digamma_step,
    log_beta_cumulants,
    normal_score_size,
)
from jaxcal.kernels import Factors, iterative, transform


def standard_normal(key: Array, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Drawn in float32, so that a key gives the same forecast draws in either precision."""
    return jax.random.normal(key, shape, jnp.float32).astype(dtype)


class Elliptical(WithCovariance):
    """A density that depends on a point through its squared Mahalanobis distance alone."""

    mean: Any

    @property
    def _variables(self) -> int:
        return self.mean.shape[-1]

    def _standard_log_density(self, squared: Array) -> Array:
        raise NotImplementedError

    def _standard_entropy(self) -> Array | float:
        raise NotImplementedError

    def _score_moments(self) -> tuple[Array | float, Array | float]:
        """The standard deviation and the skewness of the log score."""
        raise NotImplementedError

    def _distance_cdf(self, squared: Array) -> Array:
        raise NotImplementedError

    def _normal_scores(self, residuals: Array, squared: Array) -> Array:
        raise NotImplementedError

    def _whitened(self, points: Array, factors: Factors) -> tuple[Array, Array]:
        """Whitened errors, and their squared lengths."""
        errors = transform(factors.whitener, points - self.mean[None])
        return errors, jnp.sum(jnp.square(errors), axis=-1)

    def _log_prob(self, points: Array) -> Array:
        factors = self._factors()
        _, squared = self._whitened(points, factors)
        return self._standard_log_density(squared) - factors.half_log_determinant

    def _log_score_law(self, obs: Array) -> tuple[Array, Array, Array]:
        """The log score's PIT, its value and its expectation, all in closed form."""
        factors = self._factors()
        (squared,) = self._whitened(obs[None], factors)[1]
        return (
            self._distance_cdf(jax.lax.stop_gradient(squared)),
            factors.half_log_determinant - self._standard_log_density(squared),
            factors.half_log_determinant + self._standard_entropy(),
        )

    def _conditional_normal_scores(self, points: Array) -> Array:
        """Φ⁻¹ of each variable's CDF given all the others, up to its sign."""
        factors = self._factors()
        errors, squared = self._whitened(points, factors)
        lengths = jnp.sqrt(jnp.sum(jnp.square(factors.whitener), axis=0))
        return self._normal_scores(transform(factors.whitener.T, errors) / lengths[None], squared)


class Normal(Elliptical):
    """Multivariate normal with `mean` (..., d) and covariance `cov` (..., d, d).

    >>> forecast = Normal(mean=np.zeros((100, 2)), cov=[[1.0, 0.5], [0.5, 1.0]])
    >>> forecast.sample(jax.random.key(0), 50).shape
    (100, 50, 2)
    """

    _parameters: ClassVar = {"mean": 1, "cov": 2}

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        self.mean = parameter(mean, "mean", "d")
        self._labels = check_same_order(mean, cov)
        self.cov, self._singular = covariance(cov, "cov", self._variables)
        self._check_batch()

    @property
    def _matrices(self) -> Numbers:
        return self.cov

    def _sample(self, key: Array, draws: int) -> Array:
        noise = standard_normal(key, (draws, self._variables), self.cov.dtype)
        return self.mean[None] + transform(self._root(), noise)

    def _standard_log_density(self, squared: Array) -> Array:
        return -(squared + self._variables * math.log(2 * math.pi)) / 2

    def _standard_entropy(self) -> float:
        return self._variables * (1 + math.log(2 * math.pi)) / 2

    def _score_moments(self) -> tuple[Array | float, Array | float]:
        return math.sqrt(self._variables / 2), math.sqrt(8 / self._variables)

    def _distance_cdf(self, squared: Array) -> Array:
        return special.gammainc(self._variables / 2, squared / 2)

    def _normal_scores(self, residuals: Array, squared: Array) -> Array:
        return residuals

    def _marginal_cdfs(self, points: Array) -> Array:
        return special.ndtr((points - self.mean[None]) / jnp.sqrt(jnp.diagonal(self.cov))[None])


class StudentT(Elliptical):
    """Multivariate t with `df` (...), `mean` (..., d) and `scale` matrix (..., d, d).

    Its covariance is `scale * df / (df - 2)`.
    """

    _parameters: ClassVar = {"df": 0, "mean": 1, "scale": 2}

    def __init__(self, df: ArrayLike, mean: ArrayLike, scale: ArrayLike) -> None:
        self.mean = parameter(mean, "mean", "d")
        self._labels = check_same_order(df, mean, scale)
        self.scale, self._singular = covariance(scale, "scale", self._variables)
        self.df = parameter(df, "df", "")
        if isinstance(df, int | float) and self.scale.dtype == np.float32:
            self.df = self.df.astype(np.float32)
        if not is_traced(self.df) and (wrong := np.asarray(self.df) <= 0).any():
            raise ValueError(f"df is not positive{place(wrong)}. Give degrees of freedom above 0.")
        self._check_batch()

    @property
    def _matrices(self) -> Numbers:
        return self.scale

    def _sample(self, key: Array, draws: int) -> Array:
        normal_key, gamma_key = jax.random.split(key)
        noise = standard_normal(normal_key, (draws, self._variables), self.scale.dtype)
        half_df = self.df.astype(jnp.float32) / 2
        loggamma = functools.partial(jax.random.loggamma, shape=(draws, 1), dtype=jnp.float32)
        log_gamma = iterative(loggamma, gamma_key, half_df)
        stretch = jnp.sqrt(self.df / 2) * jnp.exp(-log_gamma.astype(noise.dtype) / 2)
        return self.mean[None] + stretch * transform(self._root(), noise)

    def _log_normaliser(self) -> Array:
        half_d = self._variables / 2
        # The beta function stays accurate for large df, where two log gammas would cancel.
        gamma_ratio = math.lgamma(half_d) - special.betaln(self.df / 2, half_d)
        return gamma_ratio - half_d * jnp.log(self.df * math.pi)

    def _standard_log_density(self, squared: Array) -> Array:
        half_total = (self.df + self._variables) / 2
        return self._log_normaliser() - half_total * jnp.log1p(squared / self.df)

    def _standard_entropy(self) -> Array:
        half_total = (self.df + self._variables) / 2
        mean_log = digamma_step(self.df / 2, self._variables / 2)
        return half_total * mean_log - self._log_normaliser()

    def _score_moments(self) -> tuple[Array | float, Array | float]:
        second, third = log_beta_cumulants(self.df / 2, self._variables / 2)
        return jnp.sqrt(second), third / second**1.5

    def _distance_cdf(self, squared: Array) -> Array:
        df = jax.lax.stop_gradient(self.df)  # PITs have no gradient
        return betainc(self._variables / 2, df / 2, squared / (squared + df))

    def _normal_scores(self, residuals: Array, squared: Array) -> Array:
        # Given the others, a variable is t with df + d − 1 degrees of freedom.
        share = jnp.square(residuals) / (self.df + squared[:, None])
        share = jnp.minimum(share, 1 - jnp.finfo(share.dtype).eps)
        return normal_score_size(-jnp.log1p(-share), self.df + self._variables - 1)
