"""Running a formula on the devices that hold its periods."""

import math
from collections.abc import Callable
from typing import Any

import jax
from jax import Array
from jax.sharding import AxisType, NamedSharding, PartitionSpec


def _sharding(leaves: list[Array], batch: tuple[int, ...]) -> tuple[Any, PartitionSpec]:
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
            names = (held,) if isinstance(held, str) else tuple(held or ())
            if batch[axis] % math.prod(mesh.shape[n] for n in (*names, name)) == 0:
                spec[axis] = (*names, name)
                break
    return mesh, PartitionSpec(*spec)


def over_periods(
    function: Callable[[Any, Any], Any], xs: Any, shared: Any, batch: tuple[int, ...]
) -> Any:
    """`function(xs, shared)` with the `batch` axes of `xs` as one, and each device on its own."""

    def flat(xs: Any, shared: Any) -> Any:
        local = jax.tree.leaves(xs)[0].shape[: len(batch)]
        results = function(
            jax.tree.map(lambda x: x.reshape(-1, *x.shape[len(batch) :]), xs), shared
        )
        return jax.tree.map(lambda y: y.reshape(*local, *y.shape[1:]), results)

    mesh, spec = _sharding(jax.tree.leaves(xs), batch)
    kinds = dict(zip(mesh.axis_names, mesh.axis_types if mesh.axis_names else (), strict=True))
    free = {name for name, kind in kinds.items() if kind != AxisType.Manual}
    if not free:
        return flat(xs, shared)

    def explicit(names: Any) -> Any:
        names = (names,) if isinstance(names, str) else names or ()
        return tuple(name for name in names if kinds[name] == AxisType.Explicit) or None

    if AxisType.Explicit in kinds.values():
        stated = NamedSharding(mesh, PartitionSpec(*map(explicit, spec)))
        xs = jax.tree.map(lambda x: jax.sharding.reshard(x, stated), xs)
        everywhere = NamedSharding(mesh, PartitionSpec())
        shared = jax.tree.map(lambda x: jax.sharding.reshard(x, everywhere), shared)
    specs: dict[str, Any] = {"in_specs": (spec, PartitionSpec()), "out_specs": spec}
    if len(free) < len(kinds):
        specs["axis_names"] = free
    return jax.shard_map(flat, mesh=mesh, check_vma=False, **specs)(xs, shared)
