"""Devices, precision, blocks of periods and compiled programs."""

from jaxcal._runtime import _processes as processes
from jaxcal._runtime._devices import able_to, cores, is_accelerator, off_mesh, sequential_work
from jaxcal._runtime._periods import Periods, padded
from jaxcal._runtime._programs import Programs, Target
from jaxcal._runtime._shards import left_in_place
from jaxcal._runtime._stream import stream_series
