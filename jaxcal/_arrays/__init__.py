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
from jaxcal._arrays._numeric import ArrayLike, is_traced, numeric, numeric_like
from jaxcal._arrays._shapes import members_last_but_one
