"""Special functions that the Student t needs."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special

from jaxcal.kernels import iterative, transform

_NODES = 40
_SERIES_TERMS = 32  # the rest is an integral, which errs by under 0.0003
_BEND = 2.0  # half of the nodes lie below about this normal score


def betainc(a: Array | float, b: Array | float, x: Array) -> Array:
    """The regularised incomplete beta function."""
    return iterative(special.betainc, jnp.asarray(a), jnp.asarray(b), x)


def normal_score_size(growth: Array, df: Array) -> Array:
    """|Φ⁻¹(F(t))| for Student's F, where `growth` is log(1 + t² / df).

    The incomplete beta function is slow, so it is evaluated at a few Chebyshev nodes only. What is
    interpolated is the ratio to √(df growth), which is smooth and tends to one.
    """
    # Beyond this the tail probability underflows, and the ratio is held constant.
    largest = 0.9 * jnp.sqrt(-math.log(jnp.finfo(growth.dtype).tiny) * jnp.minimum(df, 2))
    stretch = 2 * (largest + _BEND) / largest
    angles = np.pi * (np.arange(_NODES) + 0.5) / _NODES
    nodes = _BEND / (stretch / jnp.asarray(np.cos(angles) + 1, growth.dtype) - 1)
    # Near the centre, the probability within ±t is the one that keeps its digits.
    within = betainc(0.5, df / 2, -jnp.expm1(-(nodes**2) / df))
    beyond = betainc(df / 2, 0.5, jnp.exp(-(nodes**2) / df))
    beyond = jnp.maximum(beyond / 2, jnp.finfo(growth.dtype).tiny)
    scores = jnp.where(within < 0.5, math.sqrt(2) * special.erfinv(within), -special.ndtri(beyond))
    cosines = jnp.asarray(np.cos(np.outer(np.arange(_NODES), angles)), growth.dtype)
    coefficients = transform(cosines, scores / nodes) * 2 / _NODES

    size = jnp.where(growth == 0, 0, jnp.sqrt(df * jnp.where(growth == 0, 1, growth)))
    x = jnp.minimum(stretch * size / (size + _BEND) - 1, 1)

    def clenshaw(sums: tuple[Array, Array], coefficient: Array) -> tuple[tuple[Array, Array], None]:
        return (coefficient + 2 * x * sums[0] - sums[1], sums[0]), None

    zero = jnp.zeros_like(x)
    (last, before), _ = jax.lax.scan(clenshaw, (zero, zero), coefficients[1:], reverse=True)
    return size * (coefficients[0] / 2 + x * last - before)


def digamma_step(start: Array, step: float) -> Array:
    """ψ(start + step) − ψ(start), by the asymptotic series where subtraction would cancel."""
    end = start + step
    series = jnp.log1p(step / start) + step / (2 * start * end)
    series += (start**-2 - end**-2) / 12 - (start**-4 - end**-4) / 120
    return jnp.where(start > 50, series, special.digamma(end) - special.digamma(start))


def log_beta_cumulants(a: Array, b: float) -> tuple[Array, Array]:
    """The second and third cumulant of −(a + b) log X, for X from the beta law (a, b).

    They are differences of polygamma functions, whose series are subtracted term by term here.
    """
    starts = a + jnp.arange(_SERIES_TERMS + 1, dtype=a.dtype).at[-1].add(-0.5)
    near, far = (a + b) / starts, (a + b) / (starts + b)
    gap = b * near * far / (a + b)
    second = jnp.sum((gap * (near + far))[:-1]) + (a + b) * gap[-1]
    third = 2 * jnp.sum((gap * (near**2 + near * far + far**2))[:-1])
    return second, third + (a + b) * (gap * (near + far))[-1]
