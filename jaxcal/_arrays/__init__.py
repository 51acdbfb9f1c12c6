"""Users' arrays and functions in the form that JAX takes."""

from jaxcal._arrays._conversion import (
    as_floats,
    centred_if_narrowed,
    has_float64,
    in_float64,
    median_member,
    members_outgrow_float32,
    outgrows_float32,
    precision,
    rounded_alike,
    widest_float,
)
from jaxcal._arrays._functions import constants_digest, primitives, traced_call, uncached
from jaxcal._arrays._numeric import ArrayLike, Numbers, is_traced, numeric
from jaxcal._arrays._placement import is_accelerator, left_in_place
from jaxcal._arrays._weights import checked_weights, effective_size, relative
