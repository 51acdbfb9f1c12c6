"""Arrays on the host, and arrays that had better stay on their devices."""

import jax
import numpy as np

from jaxcal._arrays._numeric import Numbers

_HOST_PLATFORMS = {"cpu"}


def is_accelerator(device: jax.Device) -> bool:
    return device.platform not in _HOST_PLATFORMS


def left_in_place(array: Numbers) -> Numbers:
    """A NumPy array, unless making one would copy the data off its devices."""
    if isinstance(array, jax.Array) and array.ndim > 2 and array.is_fully_addressable:
        devices = array.devices()
        if len(devices) > 1 or is_accelerator(*devices):
            return array
    return np.asarray(array)
