"""Other libraries' log densities, made −∞ outside their support.

Both libraries evaluate their formulas there, which gives NaN or a finite number.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

# A distribution of a library that jaxcal does not import.
Law = Any
# Within every continuous support below. It stands in for points whose NaN would reach a gradient.
_HARMLESS = 0.5


def _rounding_of_total(x: Array) -> Array:
    """How far the sum (..., 1) of `x` may be off, given the decimals that it seems to have."""
    decimal = jnp.full_like(x[..., :1], 1e-5)
    for unit in (1e-4, 1e-3, 1e-2):
        on_grid = (jnp.abs(x / unit - jnp.round(x / unit)) < 0.01).all(axis=-1, keepdims=True)
        decimal = jnp.where(on_grid, unit, decimal)
    return decimal * x.shape[-1] / 2


def _within_rounding(x: Array, constraint: str) -> list[tuple[Array, Array]]:
    """Points that `x` may be a rounded form of, each with how far it may lie from `x`.

    They meet the named `constraint`, if it is an equation, or lie just within a bound.
    """
    tiny = 8 * jnp.finfo(x.dtype).eps
    total = x.sum(axis=-1, keepdims=True)
    projections = {
        "Simplex": x / total,
        "Sphere": x / jnp.linalg.norm(x, axis=-1, keepdims=True),
        "ZeroSum": x - total / x.shape[-1],
    }
    found = [(y, _rounding_of_total(x)) for name, y in projections.items() if name in constraint]
    return found + [(x * (1 + step), 2 * tiny * jnp.abs(x)) for step in (tiny, -tiny)]


def numpyro_log_prob(law: Law, x: Array) -> Array:
    try:
        support = law.support
        discrete, _ = support.is_discrete, support(x)
    except NotImplementedError:
        return law.log_prob(x)

    def inside(point: Array) -> Array:
        holds = jnp.broadcast_to(support(point), point.shape[: -support.event_dim or None])
        return holds.reshape(*point.shape[:-1], -1).all(axis=-1, keepdims=True)

    if not discrete:
        given = lax.stop_gradient(x)
        motion = x - given  # zero, with the derivative that a point keeps when it is moved inside
        for nearby, slack in _within_rounding(given, type(support).__name__):
            close = (jnp.abs(nearby - x) <= slack).all(axis=-1, keepdims=True)
            x = jnp.where(~inside(x) & inside(nearby) & close, nearby + motion, x)
    values = law.log_prob(x.astype(int) if discrete else x)
    return jnp.where(inside(x)[..., 0] | jnp.isnan(x).any(axis=-1), values, -jnp.inf)


def _not_a_count(x: Array) -> Array:
    return (x < 0) | (x % 1 > 0)


def _not_counts_of(total: Array | int, x: Array) -> Array:
    return _not_a_count(x).any(axis=-1) | (jnp.abs(x.sum(axis=-1) - total) > 0)


def _off_the_simplex(x: Array) -> Array:
    return (x < 0).any(axis=-1) | (jnp.abs(x.sum(axis=-1) - 1) > _rounding_of_total(x)[..., 0])


# distrax states no supports. These tell the points outside them, and are false for a NaN.
_OUTSIDE: dict[str, Callable[[Law, Array], Array]] = {
    "Bernoulli": lambda law, x: _not_a_count(x) | (x > 1),
    "Beta": lambda law, x: (x < 0) | (x > 1),
    "Categorical": lambda law, x: _not_a_count(x),
    "Dirichlet": lambda law, x: _off_the_simplex(x),
    "Gamma": lambda law, x: x < 0,
    "Multinomial": lambda law, x: _not_counts_of(law.total_count, x),
    "OneHotCategorical": lambda law, x: _not_counts_of(1, x),
}


def _last_axes(count: int) -> tuple[int, ...]:
    return tuple(range(-count, 0))


def _transformed_log_prob(law: Law, y: Array) -> Array:
    bijector, event = law.bijector, _last_axes(len(law.event_shape))
    outside = jnp.zeros((), bool)
    if not bijector.is_constant_jacobian:
        # A point that the bijector cannot reach has no finite inverse. Nor has any point if its
        # parameters are NaN, but then it reaches none.
        inverse = bijector.inverse(y)
        reached = lax.stop_gradient(bijector.forward(jnp.full_like(inverse, _HARMLESS)))
        sound = jnp.isfinite(reached).all(event) & ~jnp.isnan(y).any(event)
        outside = sound & ~jnp.isfinite(inverse).all(_last_axes(len(law.distribution.event_shape)))
        y = jnp.where(jnp.expand_dims(outside, event), reached, y)
    x, log_determinant = bijector.inverse_and_log_det(y)
    return jnp.where(outside, -jnp.inf, distrax_log_prob(law.distribution, x) + log_determinant)


def distrax_log_prob(law: Law, x: Array) -> Array:
    """A law made of others is taken apart, since each part has a support of its own."""
    # The class that wrote the formula decides, so a subclass with its own is left alone.
    author = next((cls for cls in type(law).__mro__ if "log_prob" in vars(cls)), object)
    name = author.__name__ if author.__module__.startswith("distrax.") else None
    if name == "Independent":
        parts = distrax_log_prob(law.distribution, x)
        return parts.sum(_last_axes(law.reinterpreted_batch_ndims))
    if name == "Transformed":
        return _transformed_log_prob(law, x)
    if name == "MixtureSameFamily":
        for_each = jnp.expand_dims(x, -1 - len(law.event_shape))
        parts = distrax_log_prob(law.components_distribution, for_each)
        return jax.nn.logsumexp(parts + jax.nn.log_softmax(law.mixture_distribution.logits), -1)
    if name == "MixtureOfTwo":
        first = jnp.log(law.prob_a) + distrax_log_prob(law._component_a, x)
        second = jnp.log(law.prob_b) + distrax_log_prob(law._component_b, x)
        return jnp.logaddexp(first, second)
    if name not in _OUTSIDE:
        return law.log_prob(x)
    outside = _OUTSIDE[name](law, x)
    x = jnp.where(jnp.expand_dims(outside, _last_axes(len(law.event_shape))), _HARMLESS, x)
    return jnp.where(outside, -jnp.inf, law.log_prob(x))
