"""The log density of a normal mixture at many points: a pairwise problem like the distances."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.kernels._batching import even_size, pieces, unrolled_sum

# A component has d (d + 3) / 2 terms; beyond this d a matrix product is faster than a fused loop.
_MAX_UNROLLED = 16
_TERMS = 200
_MAX_GROUP = 8
# Errors (component, variable, point) that exist at a time.
_CPU_VALUES = 2**19
_ACCELERATOR_VALUES = 2**23

_Components = tuple[Array, Array, Array]


def _groups(components: _Components, limit: int) -> _Components:
    means, whiteners, offsets = components
    size = even_size(len(means), limit)
    return pieces(means, size, 0), pieces(whiteners, size, 0), pieces(offsets, size, 0, -jnp.inf)


def _nothing_yet(points: Array) -> Array:
    # Finite, since −∞ minus −∞ is NaN.
    return jnp.full(len(points), jnp.finfo(points.dtype).min, points.dtype)


def _unrolled(points: Array, components: _Components) -> Array:
    """A running log-sum-exp with one output, so that XLA fuses each step into one loop."""
    targets, variables = points.T, points.shape[1]

    def log_term(mean: Array, whitener: Array, offset: Array) -> Array:
        errors = [targets[k] - mean[k] for k in range(variables)]
        whitened = (
            unrolled_sum(whitener[i, k] * errors[k] for k in range(i + 1)) for i in range(variables)
        )
        return offset - unrolled_sum(map(lax.square, whitened)) / 2

    def add_group(total: Array, group: _Components) -> tuple[Array, None]:
        terms = [total, *map(log_term, *group)]
        top = functools.reduce(jnp.maximum, terms)
        return top + jnp.log(unrolled_sum(jnp.exp(term - top) for term in terms)), None

    groups = _groups(components, min(2 * _TERMS // (variables * (variables + 3)), _MAX_GROUP))
    return lax.scan(add_group, _nothing_yet(points), groups)[0]


def in_blocks(points: Array, components: _Components, values: int) -> Array:
    """The plain formula, in blocks that a backward pass computes again."""

    @jax.checkpoint
    def add_block(targets: Array, total: Array, block: _Components) -> Array:
        means, whiteners, offsets = block
        # Subtracting each mean first keeps tight, distant components free of cancellation.
        errors = targets[None] - means[:, :, None]
        whitened = jnp.matmul(whiteners, errors, precision=lax.Precision.HIGHEST)
        terms = offsets[:, None] - jnp.sum(jnp.square(whitened), axis=1) / 2
        top = lax.stop_gradient(jnp.maximum(total, terms.max(axis=0)))
        return top + jnp.log(jnp.exp(total - top) + jnp.exp(terms - top[None]).sum(axis=0))

    targets, blocks = points.T, _groups(components, values // points.size)
    return lax.scan(
        lambda x, block: (add_block(targets, x, block), None), _nothing_yet(points), blocks
    )[0]


_in_cpu_blocks = functools.partial(in_blocks, values=_CPU_VALUES)


@jax.custom_jvp
def mixture_log_density(points: Array, components: _Components) -> Array:
    """log Σ_k exp(offset_k − |whitener_k (x − mean_k)|² / 2) at each x of `points` (n, d).

    `components` are the means (K, d), lower triangular whiteners (K, d, d) and offsets (K,).
    """
    return lax.platform_dependent(
        points,
        components,
        cpu=_unrolled if points.shape[1] <= _MAX_UNROLLED else _in_cpu_blocks,
        default=functools.partial(in_blocks, values=_ACCELERATOR_VALUES),
    )


@mixture_log_density.defjvp
def _derivative(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return mixture_log_density(*primals), jax.jvp(_in_cpu_blocks, primals, tangents)[1]
