"""Devices, precision, blocks of periods and compiled programs."""

from jaxcal._runtime import _processes as processes
from jaxcal._runtime._blocks import Resident, block_size, cut, joined, run_blocks
from jaxcal._runtime._devices import able_to, chosen_devices, cores, off_mesh, sequential_work
from jaxcal._runtime._problem import Problem, not_finite, padded
from jaxcal._runtime._programs import Programs, Target
from jaxcal._runtime._stream import plain_energy, stream_series
from jaxcal._runtime._threads import in_threads, inheriting_pool
