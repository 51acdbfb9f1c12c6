"""Devices, precision, blocks of periods and compiled programs."""

from jaxcal._runtime import _processes as processes
from jaxcal._runtime._devices import computing_in, cores
from jaxcal._runtime._periods import Periods
from jaxcal._runtime._programs import Programs
from jaxcal._runtime._stream import stream_series
