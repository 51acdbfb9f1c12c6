"""Users' arrays and functions in the form that JAX takes."""

from jaxcal._arrays._conversion import (
    ArrayLike,
    as_floats,
    centred_if_narrowed,
    is_traced,
    median_member,
    numeric,
    rounded_alike,
    widest_float,
)
from jaxcal._arrays._functions import traced_call, uncached
from jaxcal._arrays._shapes import members_last_but_one
