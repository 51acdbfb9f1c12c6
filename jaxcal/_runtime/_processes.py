"""Spreading replications over all devices of all processes.

Every device runs the same program on a batch of the same shape however many devices there are,
so even the rounding of a replication does not depend on their number.

The coordinator listens at its address only, and cluster detection is off. Only process 0 reads the
checkpoint, writes files and prints, so no shared file system is needed. Each process tests its own
devices' replications, and only counts are exchanged. If the configs differ, all stop with an error.
"""

import functools
import os
import socket
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxcal._runtime._devices import able_to, chosen_devices

_AXIS = "replications"
_SPLIT, _SHARED = PartitionSpec(_AXIS), PartitionSpec()


def mesh_for(dtype: Any) -> Mesh:
    devices = able_to(dtype, chosen_devices(everywhere=True), everywhere=True)
    return Mesh(np.array(devices), (_AXIS,))


def replication_indices(mesh: Mesh, start: int, batch_size: int) -> Array:
    """The next `batch_size` indices for each device."""
    indices = np.arange(start, start + batch_size * mesh.size, dtype=np.int32)
    sharding = NamedSharding(mesh, _SPLIT)
    return jax.make_array_from_callback(indices.shape, sharding, indices.__getitem__)


@functools.partial(jax.jit, static_argnums=(0, 1))
def on_every_device(mesh: Mesh, program: Callable[[Any, Any], Any], batch: Any, shared: Any) -> Any:
    """Run a hashable `program` on each device's rows of `batch`.

    `shared` holds host values, which JAX takes to be the same in every process.
    """
    specs = (_SPLIT, _SHARED)
    mapped = jax.shard_map(program, mesh=mesh, in_specs=specs, out_specs=_SPLIT, check_vma=False)
    return mapped(batch, shared)


def local_batches(array: Array) -> Iterator[tuple[int, np.ndarray]]:
    """The rows that this process holds, with the position of each batch's first row."""
    for shard in array.addressable_shards:
        yield shard.index[0].start or 0, np.asarray(shard.data)


def join(coordinator: str, count: int, index: int) -> None:
    # Left to itself, JAX would listen on every interface and search for a cluster manager.
    jax.distributed.initialize(
        coordinator_address=coordinator,
        coordinator_bind_address=coordinator,
        num_processes=count,
        process_id=index,
        cluster_detection_method="deactivate",
    )
    _share_gpus(count, index)


def _share_gpus(count: int, index: int) -> None:
    """Processes that see the same GPUs take one each. Otherwise each would fill them all."""
    # A collective would start the devices, so this asks the coordinator, which has no public API.
    from jax._src.distributed import global_state

    client: Any = global_state.client
    limits = ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "JAX_LOCAL_DEVICE_IDS")
    view = repr([socket.gethostname(), *map(os.environ.get, limits)])
    client.key_value_set(f"jaxcal/view/{index}", view)
    views = [client.blocking_key_value_get(f"jaxcal/view/{k}", 300_000) for k in range(count)]
    if views.count(view) > 1 and "JAX_LOCAL_DEVICE_IDS" not in os.environ:
        for option in ("jax_cuda_visible_devices", "jax_rocm_visible_devices"):
            jax.config.update(option, str(views[:index].count(view)))


def is_first_process() -> bool:
    """Whether this is the process that reads and writes the files."""
    return jax.process_index() == 0


def sum_over_processes(counts: np.ndarray) -> np.ndarray:
    """Add small integer counts up. Every process must call this at the same point."""
    if jax.process_count() == 1:
        return counts
    return multihost_utils.process_allgather(counts.astype(np.int32)).sum(axis=0)


def count_processes(condition: bool) -> int:
    """In how many processes `condition` holds."""
    return int(sum_over_processes(np.array([condition], int))[0])


def from_first_process(make_text: Callable[[], str]) -> str:
    """Run `make_text` in the first process, and hand all processes its text or its refusal."""
    if jax.process_count() == 1:
        return make_text()
    text, refused = "", False
    if is_first_process():
        try:
            text = make_text()
        except (ValueError, OSError) as error:  # The others would wait for this one in vain.
            text, refused = str(error), True
    data = np.frombuffer(text.encode(), np.uint8)
    size, failure = multihost_utils.broadcast_one_to_all(np.array([data.size, refused], np.int32))
    if size:
        data = data if is_first_process() else np.zeros(size, np.uint8)
        text = multihost_utils.broadcast_one_to_all(data).astype(np.uint8).tobytes().decode()
    if failure:
        raise ValueError(text)
    return text
