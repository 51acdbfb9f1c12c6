"""Data frames and xarray objects as arrays. Importing this loads neither pandas nor xarray."""

from jaxcal._labels import _names as names
from jaxcal._labels._entry import find_groups, to_arrays
from jaxcal._labels._layout import Aligned, Layout, check_size, is_labelled
