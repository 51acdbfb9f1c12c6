"""From observations and forecasts to the series that the tests examine, in pure JAX."""

from jaxcal.series._period import CalibrationSeries, Method, members_of
from jaxcal.series._series import calibration_series, series_of_periods
from jaxcal.series._task import ESTIMATORS, Task, check_sampling, fewest_members, make_task

__all__ = ["CalibrationSeries", "calibration_series"]
