"""The mixture-of-normals forecast."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal._arrays import ArrayLike, Numbers, checked_weights, is_traced, relative
from jaxcal.distributions._base import check_same_order, parameter
from jaxcal.distributions._covariance import WithCovariance, covariance
from jaxcal.distributions._elliptical import standard_normal
from jaxcal.kernels import map_batches, mixture_log_density, transform


class NormalMixture(WithCovariance):
    """A mixture of K normals: `means` (..., K, d), `covs` (..., K, d, d), `weights` (..., K).

    Weights are equal by default, and need not add to one. With a component for each posterior
    draw of the parameters, this is the mixture-of-parameters form of a Bayesian predictive.
    Draws carry gradients to the means and covariances, but none to the weights.
    """

    _parameters: ClassVar = {"means": 2, "covs": 3, "weights": 1}

    def __init__(self, means: ArrayLike, covs: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.means = parameter(means, "means", "K d")
        self.covs, self._singular = covariance(covs, "covs", self._variables, "K d d")
        self._labels = check_same_order(means)
        components = self.means.shape[-2]
        equal = np.ones(components, np.float32)
        self.weights = parameter(equal if weights is None else weights, "weights", "K")
        if not 0 < components == self.covs.shape[-3] == self.weights.shape[-1]:
            raise ValueError(
                f"means has {components} components, covs has {self.covs.shape[-3]} and weights "
                f"has {self.weights.shape[-1]}. Give each component a mean, a matrix and a weight."
            )
        if not is_traced(self.weights):
            known = checked_weights(self.weights, "weights")
            if not (2.0**-30 < known.max(axis=-1).min() <= known.max() < 2.0**30):
                self.weights = relative(known)
        self._check_batch()

    @property
    def _variables(self) -> int:
        return self.means.shape[-1]

    @property
    def _matrices(self) -> Numbers:
        return self.covs

    def _sample(self, key: Array, draws: int) -> Array:
        choice_key, normal_key = jax.random.split(key)
        bounds = jnp.cumsum(self.weights)
        levels = jax.random.uniform(choice_key, (draws,), jnp.float32).astype(bounds.dtype)
        chosen = jnp.searchsorted(bounds[:-1], bounds[-1] * levels, side="right")
        noise = standard_normal(normal_key, (draws, self._variables), self.covs.dtype)
        roots = self._root()
        return map_batches(
            lambda x: self.means[x[0]] + transform(roots[x[0]], x[1]),
            (chosen, noise),
            roots[0].size,
        )

    def _log_prob(self, points: Array) -> Array:
        factors = self._factors()
        unused = self.weights == 0
        shares = jnp.where(unused, 1, self.weights / jnp.sum(self.weights))
        offsets = jnp.where(unused, -jnp.inf, jnp.log(shares)) - factors.half_log_determinant
        offsets -= self._variables * math.log(2 * math.pi) / 2
        points = points.astype(jnp.promote_types(points.dtype, offsets.dtype))
        return mixture_log_density(points, (self.means, factors.whitener, offsets))
