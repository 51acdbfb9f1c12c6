"""From observations and forecasts to the series that the tests examine, in pure JAX."""

from jaxcal.series._period import CalibrationSeries
from jaxcal.series._series import calibration_series

__all__ = ["CalibrationSeries", "calibration_series"]
