"""The built-in models. Each serves as a truth, to simulate from, and as a forecaster.

Parameters are pytree leaves, so designs that differ only in their values share one compilation.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxcal import distributions
from jaxcal.kernels import linear_recurrence

# The autoregression starts at its stationary variance, so only its shape has to settle.
_VAR_BURN_IN = 50
_NORMAL_SCORES = np.linspace(-7, 7, 2048)


class Path(NamedTuple):
    """One replication's history. The periods under test are its last ones."""

    values: Array
    turbulent: Array


class Placement(NamedTuple):
    """Each period's forecast is `location + scale * (X - mean)`, with X from one base law."""

    location: Array
    scale: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Elliptical:
    """Independent equicorrelated draws: normal, or t with `df`, rescaled to `variance`."""

    mean: float
    variance: float
    correlation: float
    df: float | None = field(default=None, metadata={"static": True})

    @property
    def base(self) -> "Elliptical":
        return self

    def eigenvalues(self, dimension: int) -> tuple[float, float]:
        """The covariance's eigenvalue along (1, ..., 1), and the one across it."""
        along = self.variance * (1 + (dimension - 1) * self.correlation)
        return along, self.variance * (1 - self.correlation)

    def noise(self, key: Array, count: int, dimension: int) -> Array:
        """Draws about zero, of shape (count, dimension)."""
        columns = dimension + (self.df is not None)
        # XLA's generator is twice as fast on one long axis.
        normals = jax.random.normal(key, (count * columns,)).reshape(count, columns)
        white = normals[:, :dimension]
        common = white.mean(axis=-1, keepdims=True)
        along, across = self.eigenvalues(dimension)
        draws = jnp.sqrt(along) * common + jnp.sqrt(across) * (white - common)
        return draws if self.df is None else draws * _t_stretch(normals[:, dimension:], self.df)

    def distribution(self, location: Array, scale: Array) -> Any:
        """This law moved to `location` (d,) and stretched by `scale` (d,) or (1,)."""
        identity = jnp.eye(location.size)
        stretch = jnp.broadcast_to(scale, location.shape)
        correlation = identity + self.correlation * (1 - identity)
        cov = self.variance * correlation * jnp.outer(stretch, stretch)
        if self.df is None:
            return distributions.Normal(location, cov)
        return distributions.StudentT(self.df, location, cov * (self.df - 2) / self.df)

    def simulate(self, key: Array, periods: int, dimension: int, horizon: int) -> Path:
        return _calm(self.mean + self.noise(key, horizon + periods, dimension))

    def place(self, path: Path, periods: int, horizon: int) -> Placement:
        shape = (periods, path.values.shape[-1])
        return Placement(jnp.full(shape, self.mean, float), jnp.ones((periods, 1)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Garch:
    """Bollerslev's constant conditional correlation GARCH(1, 1); `base` has unit variance."""

    base: Elliptical
    omega: float
    alpha: float
    beta: float
    burn_in: int = field(metadata={"static": True})

    def _start(self, dimension: int) -> Array:
        return jnp.full(dimension, self.omega / (1 - self.alpha - self.beta), float)

    def _variances(self, factors: Array | float, terms: Array) -> Array:
        """Each period's variance, which is `factors` times the one before, plus `terms`."""
        start = self._start(terms.shape[-1])
        return jnp.concatenate([start[None], linear_recurrence(factors, terms, start)[:-1]])

    def simulate(self, key: Array, periods: int, dimension: int, horizon: int) -> Path:
        noise = self.base.noise(key, self.burn_in + horizon + periods, dimension)
        factors = self.alpha * noise**2 + self.beta
        variances = self._variances(factors, jnp.full_like(noise, self.omega))
        return _calm(self.base.mean + jnp.sqrt(variances) * noise)

    def place(self, path: Path, periods: int, horizon: int) -> Placement:
        terms = self.omega + self.alpha * (path.values - self.base.mean) ** 2
        scale = jnp.sqrt(self._variances(self.beta, terms)[-periods:])
        return Placement(jnp.full_like(scale, self.base.mean), scale)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Var:
    """A diagonal VAR(1) whose shocks' covariance is multiplied by 1 or by `high_variance`.

    The regime is a symmetric Markov chain. As a forecaster, the model knows the regimes up to
    its target, and accumulates their variances with `variance_persistence`.
    """

    base: Elliptical
    persistence: float
    variance_persistence: float
    high_variance: float
    stay: float

    def _factors(self, turbulent: Array) -> Array:
        return jnp.where(turbulent, self.high_variance, 1.0)

    def simulate(self, key: Array, periods: int, dimension: int, horizon: int) -> Path:
        noise_key, regime_key = jax.random.split(key)
        length = _VAR_BURN_IN + horizon + periods
        chance_to_stay = jnp.full(length, self.stay).at[0].set(0.5)
        switches = jax.random.uniform(regime_key, (length,)) >= chance_to_stay
        turbulent = jnp.cumsum(switches) % 2 == 1
        noise = self.base.noise(noise_key, length + 1, dimension)
        start = noise[0] * jnp.sqrt((1 + self.high_variance) / 2 / (1 - self.persistence**2))
        shocks = noise[1:] * jnp.sqrt(self._factors(turbulent))[:, None]
        return Path(self.base.mean + linear_recurrence(self.persistence, shocks, start), turbulent)

    def place(self, path: Path, periods: int, horizon: int) -> Placement:
        known = latest_known(path, periods, horizon) - self.base.mean
        decay = jnp.asarray(self.variance_persistence**2) ** jnp.arange(horizon)
        factors = self._factors(path.turbulent)[-(periods + horizon - 1) :]
        variance = jnp.convolve(factors, decay, mode="valid", precision=lax.Precision.HIGHEST)
        location = self.base.mean + self.persistence**horizon * known
        return Placement(location, jnp.sqrt(variance)[:, None])


Family = Elliptical | Garch | Var


def latest_known(path: Path, periods: int, horizon: int) -> Array:
    """For each period under test, the observation from `horizon` periods before."""
    return path.values[-(periods + horizon) : -horizon]


def _t_stretch(normals: Array, df: float) -> Array:
    """Turn normal draws into draws of √((df − 2) / χ²), to five digits, by their quantiles.

    JAX's gamma sampler would take longer to compile than such a design takes to run.
    """
    chi2 = special.chdtri(df, special.ndtr(_NORMAL_SCORES))
    return jnp.exp(jnp.interp(normals, _NORMAL_SCORES, np.log((df - 2) / chi2) / 2))


def _calm(values: Array) -> Path:
    return Path(values, jnp.zeros(len(values), bool))
