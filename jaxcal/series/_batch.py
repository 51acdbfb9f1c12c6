"""Observations and forecasts as flat arrays that fit each other."""

from typing import NamedTuple

from jaxcal._arrays import Numbers
from jaxcal._support import Event
from jaxcal.distributions import Density


class Weights(NamedTuple):
    members: Numbers | None = None  # (..., J), or (J,) for all periods
    variables: Numbers | None = None  # (..., d), or (d,) for all periods


class Batch(NamedTuple):
    """It has members, a density, or both."""

    obs: Numbers  # (..., d)
    members: Numbers | None  # (..., J, d), or (J, d) for all periods
    density: Density | None = None
    weights: Weights = Weights()
    event: Event | None = None  # where the d variables lie; None to treat them as a plain vector
    observed: Numbers | None = None  # (..., d): the variables to use, if those are not all
