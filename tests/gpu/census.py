"""Compile a function for an NVIDIA GPU that is not here, and count what it would do there.

This needs JAX's CUDA plugin, but no device. Nothing is run, so these are counts and not times.
"""

import math
import re
from dataclasses import dataclass

import jax
from jax.experimental import topologies

# From NVIDIA's data sheets: capability, multiprocessors, FP32 lanes and threads on each, shared
# KiB, GHz, GB/s, L2 MiB, GB.
GPUS = {
    "T4": ((7, 5), 40, 64, 1024, 64, 1.59, 320, 4, 16),
    "L4": ((8, 9), 58, 128, 1536, 100, 2.04, 300, 48, 24),
    "A100": ((8, 0), 108, 64, 2048, 164, 1.41, 1555, 40, 40),
}
_BYTES = {
    "f64": 8,
    "s64": 8,
    "u64": 8,
    "f32": 4,
    "s32": 4,
    "u32": 4,
    "bf16": 2,
    "f16": 2,
    "pred": 1,
}
_LAUNCHES = ("fusion", "custom-call", "sort", "copy")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(\S+) = (.*?) ([\w-]+)\((.*)")


@dataclass
class Census:
    launches: int = 0  # kernels and copies, each loop's times its trip count
    waits: int = 0  # times that the host must read a predicate back from the device
    written_mb: float = 0  # results that go to device memory; in-place updates are left out
    float64: bool = False  # Colab's T4 and L4 do float64 at 1/32 and 1/64 of the speed
    temporary_mb: float = 0


def device(gpu="T4"):
    (major, minor), cores, lanes, threads, shared, clock, bandwidth, cache, memory = GPUS[gpu]
    config = f"""
    gpu_device_info {{
      cuda_compute_capability {{ major: {major} minor: {minor} }}
      core_count: {cores} fpus_per_core: {lanes} threads_per_core_limit: {threads}
      clock_rate_ghz: {clock}
      shared_memory_per_core: {shared << 10}
      shared_memory_per_block_optin: {(shared - 1) << 10}
      shared_memory_per_block: 49152
      memory_bandwidth: {bandwidth * 10**9} l2_cache_size: {cache << 20}
      device_memory_size: {memory * 10**9}
      threads_per_block_limit: 1024 threads_per_warp: 32
      registers_per_core_limit: 65536 registers_per_block_limit: 65536
      block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
    }}
    platform_name: "CUDA" device_description_str: "{gpu}"
    dnn_version_info {{ major: 9 minor: 8 }} runtime_version {{ major: 12 minor: 9 }}
    """
    return topologies.get_topology_desc(
        gpu, "cuda", target_config=config, topology="1x1x1"
    ).devices[0]


def _size(shapes):
    found = re.findall(r"(\w+)\[([\d,]*)\]", shapes)
    return sum(
        _BYTES.get(kind, 0) * math.prod(int(n) for n in dims.split(",") if n)
        for kind, dims in found
    )


def count(compiled):
    """A loop of unknown length counts once; of branches, the first."""
    bodies, entry = {}, None
    for line in compiled.as_text().splitlines():
        if header := re.match(r"(ENTRY )?%(\S+) \(", line):
            body = bodies[header[2]] = []
            entry = header[2] if header[1] else entry
        elif instruction := _INSTRUCTION.match(line):
            body.append(instruction.groups())
    total = Census(temporary_mb=round(compiled.memory_analysis().temp_size_in_bytes / 1e6, 1))

    def visit(computation, times):
        for name, shapes, operation, rest in bodies[computation]:
            if operation in _LAUNCHES:
                total.launches += times
                total.float64 |= "f64[" in shapes
                total.written_mb += (
                    0 if re.search("dynamic.update.slice", name) else times * _size(shapes) / 1e6
                )
            elif operation == "while":
                trips = re.search(r'known_trip_count":\{"n":"(\d+)', rest)
                total.waits += 0 if trips else times
                visit(
                    re.search(r"body=%([^\s,]+)", rest)[1], times * (int(trips[1]) if trips else 1)
                )
            elif operation == "conditional":
                total.waits += times
                visit(
                    re.search(r"(?:branch_computations=\{|false_computation=)%([^\s,}]+)", rest)[1],
                    times,
                )
            elif operation == "call":
                visit(re.search(r"to_apply=%([^\s,]+)", rest)[1], times)

    visit(entry, 1)
    total.written_mb = round(total.written_mb, 1)
    return total


def census(function, *shapes, gpu="T4", dtype="float32"):
    sharding = jax.sharding.SingleDeviceSharding(device(gpu))
    arguments = [jax.ShapeDtypeStruct(shape, dtype, sharding=sharding) for shape in shapes]
    return count(jax.jit(function).lower(*arguments).compile())
