"""Forecasts in closed form.

Each is a pytree whose parameters either have a leading axis of periods or are shared by all
periods. NumPyro and distrax distributions need no wrapper.
"""

from jaxcal.distributions._base import Distribution, check_same_order, period_key
from jaxcal.distributions._covariance import WithCovariance, redundant_variables
from jaxcal.distributions._custom import Custom, WithDraws
from jaxcal.distributions._elliptical import Elliptical, Normal, StudentT
from jaxcal.distributions._foreign import Foreign
from jaxcal.distributions._forms import Density, check_fit, unpack
from jaxcal.distributions._mixture import NormalMixture
from jaxcal.distributions._quantiles import Quantiles, no_members
from jaxcal.distributions._weighted import Weighted

__all__ = ["Custom", "Normal", "NormalMixture", "Quantiles", "StudentT", "Weighted", "WithDraws"]
