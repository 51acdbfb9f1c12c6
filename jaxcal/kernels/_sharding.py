"""Running a formula on the devices that hold its periods."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.sharding import AbstractMesh, AxisType, NamedSharding, PartitionSpec

from jaxcal.kernels._conditions import Item, Result

Shared = TypeVar("Shared")
# The mesh axes that one axis of an array lies on.
_Names = str | tuple[str, ...] | None


def _varying_axes(x: Array) -> frozenset[str]:
    """The axes of an enclosing `shard_map` along which devices may hold different values."""
    kind: Any = jax.typeof(x)
    # Older versions of JAX call these `vma`, and have `pvary` for `pcast`.
    return kind.manual_axis_type.varying if hasattr(kind, "manual_axis_type") else kind.vma


def _varying_over(axes: frozenset[str], x: Array) -> Array:
    missing = tuple(sorted(axes - _varying_axes(x), key=str))
    if not missing:
        return x
    if hasattr(lax, "pcast"):
        return lax.pcast(x, missing, to="varying")
    return vars(lax)["pvary"](x, missing)


def _varying_alike(tree: Item) -> Item:
    """Every array as varying as any, which `shard_map` asks of a loop's start and its result."""
    axes = frozenset[str]().union(*map(_varying_axes, jax.tree.leaves(tree)))
    return jax.tree.map(lambda x: _varying_over(axes, x), tree)


def zeros_beside(x: Array, shape: tuple[int, ...]) -> Array:
    """Zeros to start a loop that adds up values made from `x`, under `shard_map` too."""
    return _varying_over(_varying_axes(x), jnp.zeros(shape, x.dtype))


def iterative(function: Callable[..., Array], *args: Array) -> Array:
    """`function(*args)` for an elementwise function of JAX's that loops, as `betainc` does.

    Before JAX 0.11 such loops fail the checks of `shard_map`, so they run in one without checks.
    """
    axes = frozenset[str]().union(*map(_varying_axes, args))
    if not axes or jax.__version_info__ >= (0, 11):
        return function(*args)

    # The inner `shard_map` takes its arrays for replicated, and would add up their gradients.
    @jax.custom_jvp
    def unchecked(*args: Array) -> Array:
        whole = PartitionSpec()
        inner = jax.shard_map(function, in_specs=whole, out_specs=whole, check_vma=False)
        return _varying_over(axes, inner(*args))

    def slope(k: int, *args: Array) -> Array:
        def along(x: Array) -> Array:
            return function(*args[:k], x, *args[k + 1 :])

        return jax.jvp(along, (args[k],), (jnp.ones_like(args[k]),))[1]

    @functools.partial(unchecked.defjvp, symbolic_zeros=True)
    def derivative(args: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
        value = unchecked(*args)
        change = jnp.zeros_like(value)
        for k, tangent in enumerate(tangents):
            if not isinstance(tangent, SymbolicZero):
                tangent = jnp.broadcast_to(tangent, value.shape)
                change += iterative(functools.partial(slope, k), *args) * tangent
        return value, change

    return unchecked(*args)


def _as_tuple(names: _Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def _sharding(leaves: list[Array], batch: tuple[int, ...]) -> tuple[AbstractMesh, PartitionSpec]:
    """The mesh of these arrays, and how their periods lie on it. The largest array decides."""
    types = [jax.typeof(x).sharding for x in sorted(leaves, key=lambda x: -x.size)]
    mesh = next((x.mesh for x in types if x.mesh.axis_names), jax.sharding.get_abstract_mesh())
    stated = ((*x.spec, *[None] * len(batch))[: len(batch)] for x in types)
    spec = list(next((x for x in stated if any(x)), [None] * len(batch)))
    # Automatic axes do not show in a type. Periods that lie on them already stay where they are.
    automatic = [
        n for n, kind in zip(mesh.axis_names, mesh.axis_types, strict=True) if kind == AxisType.Auto
    ]
    for name in automatic:
        for axis, held in enumerate(spec):
            names = _as_tuple(held)
            if batch[axis] % math.prod(mesh.shape[n] for n in (*names, name)) == 0:
                spec[axis] = (*names, name)
                break
    return mesh, PartitionSpec(*spec)


def over_periods(
    function: Callable[[Item, Shared], Result], xs: Item, shared: Shared, batch: tuple[int, ...]
) -> Result:
    """`function(xs, shared)` with the `batch` axes of `xs` as one, and each device on its own."""

    def flat(xs: Item, shared: Shared) -> Result:
        local = jax.tree.leaves(xs)[0].shape[: len(batch)]
        periods = jax.tree.map(lambda x: x.reshape(-1, *x.shape[len(batch) :]), xs)
        results = function(periods, shared)
        return jax.tree.map(lambda y: y.reshape(*local, *y.shape[1:]), results)

    xs, shared = _varying_alike((xs, shared))
    mesh, spec = _sharding(jax.tree.leaves(xs), batch)
    kinds = dict(zip(mesh.axis_names, mesh.axis_types if mesh.axis_names else (), strict=True))
    free = {name for name, kind in kinds.items() if kind != AxisType.Manual}
    if not free:
        return flat(xs, shared)

    def explicit(names: _Names) -> _Names:
        return tuple(name for name in _as_tuple(names) if kinds[name] == AxisType.Explicit) or None

    if AxisType.Explicit in kinds.values():
        stated = NamedSharding(mesh, PartitionSpec(*map(explicit, spec)))
        xs = jax.tree.map(lambda x: jax.sharding.reshard(x, stated), xs)
        everywhere = NamedSharding(mesh, PartitionSpec())
        shared = jax.tree.map(lambda x: jax.sharding.reshard(x, everywhere), shared)
    specs: dict[str, Any] = {"in_specs": (spec, PartitionSpec()), "out_specs": spec}
    if len(free) < len(kinds):
        specs["axis_names"] = free
    return jax.shard_map(flat, mesh=mesh, check_vma=False, **specs)(xs, shared)
