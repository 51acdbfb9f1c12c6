"""The log density of a normal mixture at many points: a pairwise problem like the distances."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal.kernels._batching import batch_limit, even_size, pieces, unrolled_sum
from jaxcal.kernels._conditions import by_platform, under

# A component has d (d + 3) / 2 terms; beyond this d a matrix product is faster than a fused loop.
_MAX_UNROLLED = 16
_TERMS = 200
_MAX_GROUP = 8
# Errors (component, variable, point) that exist at a time on a CPU.
_CPU_VALUES = 2**19

_Components = tuple[Array, Array, Array]
_Arguments = tuple[Array, _Components]


def _groups(components: _Components, limit: int) -> _Components:
    means, whiteners, offsets = components
    size = even_size(len(means), limit)
    return pieces(means, size, 0), pieces(whiteners, size, 0), pieces(offsets, size, 0, -jnp.inf)


def _nothing_yet(points: Array) -> Array:
    # Finite, since −∞ minus −∞ is NaN.
    return jnp.full_like(points[:, 0], jnp.finfo(points.dtype).min)


def _log_term(targets: Array, mean: Array, whitener: Array, offset: Array) -> Array:
    """One component at `targets`, written out. Variables are on the first axes of all three."""
    errors = [targets[k] - mean[k] for k in range(len(targets))]
    whitened = (
        unrolled_sum(whitener[i, k] * errors[k] for k in range(i + 1)) for i in range(len(targets))
    )
    return offset - unrolled_sum(map(lax.square, whitened)) / 2


def _fused(points: Array, components: _Components) -> Array:
    """One reduction that carries the largest term beside the sum, so that no term is stored."""

    def merge(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
        top = lax.max(a[0], b[0])
        return top, a[1] * lax.exp(a[0] - top) + b[1] * lax.exp(b[0] - top)

    means, whiteners, offsets = components
    terms = _log_term(
        points.T[..., None],
        means.T[:, None],
        jnp.moveaxis(whiteners, 0, -1)[:, :, None],
        offsets[None],
    )
    top, total = lax.reduce(
        (terms, jnp.ones_like(terms)),
        (np.finfo(terms.dtype).min, np.zeros((), terms.dtype)),
        merge,
        (1,),
    )
    return top + jnp.log(total)


def _unrolled(points: Array, components: _Components) -> Array:
    """A running log-sum-exp with one output, so that XLA fuses each step into one loop."""
    targets, variables = points.T, points.shape[1]

    def add_group(total: Array, group: _Components) -> tuple[Array, None]:
        terms = [total, *map(functools.partial(_log_term, targets), *group)]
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


def mixture_log_density(points: Array, components: _Components) -> Array:
    """log Σ_k exp(offset_k − |whitener_k (x − mean_k)|² / 2) at each x of `points` (n, d).

    `components` are the means (K, d), lower triangular whiteners (K, d, d) and offsets (K,).
    """

    @under
    def plain(points: Array, components: _Components) -> Array:
        on_cpu = functools.partial(in_blocks, values=_CPU_VALUES)
        return by_platform(
            on_cpu, lambda x, parts: in_blocks(x, parts, batch_limit(4)), points, components
        )

    @jax.custom_jvp
    @under
    def density(points: Array, components: _Components) -> Array:
        if points.shape[1] > _MAX_UNROLLED:
            return plain(points, components)
        return by_platform(_unrolled, _fused, points, components)

    @density.defjvp
    def derivative(primals: _Arguments, tangents: _Arguments) -> tuple[Array, Array]:
        return density(*primals), jax.jvp(plain, primals, tangents)[1]

    return density(points, components)
