"""Taking periods out of an array that lies on the host, on a device, or on several."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import precision


def _holders(array: jax.Array, rows: np.ndarray) -> list[tuple[Any, np.ndarray, np.ndarray]]:
    """The shards with any of these rows, each with the rows' places in it, and which it has."""
    found = []
    for shard in array.addressable_shards:
        start, stop, _ = shard.index[0].indices(len(array))
        held = (start <= rows) & (rows < stop)
        if shard.replica_id == 0 and held.any():
            found.append((shard, (rows - start).astype(np.int32), held))
    return found


def device_of(array: jax.Array, row: int) -> Any:
    return _holders(array, np.array([row]))[0][0].device


def take(array: Any, rows: np.ndarray) -> Any:
    """`array[rows]` for ascending rows, on the device of the first.

    On the host it is a view where possible, so a memory map stays on disk.
    """
    if not isinstance(array, jax.Array):
        run = rows[-1] - rows[0] == len(rows) - 1 and bool(np.all(np.diff(rows) == 1))
        return array[rows[0] : rows[-1] + 1] if run else array[rows]
    holders, home = _holders(array, rows), device_of(array, rows[0])
    with precision(np.float64 if array.dtype.itemsize == 8 else np.float32):
        parts = [jnp.take(shard.data, places, 0, mode="clip") for shard, places, _ in holders]
        if len(parts) == 1:
            return parts[0]
        whole = jnp.zeros((len(rows), *array.shape[1:]), array.dtype, device=home)
        for (shard, _, held), part in zip(holders, parts, strict=True):
            place = (slice(None), *shard.index[1:])
            part = jnp.where(held[:, None, None], jax.device_put(part, home), whole[place])
            whole = whole.at[place].set(part)
        return whole
