"""From observations and forecasts to the series that the tests examine, in pure JAX."""

from jaxcal.series._method import ESTIMATORS, PAPERS_ESTIMATORS, Method
from jaxcal.series._period import Period, Weights, members_of
from jaxcal.series._record import Background, CalibrationSeries, decode_method
from jaxcal.series._series import calibration_series, series_of_periods
from jaxcal.series._task import (
    Task,
    check_sampling,
    checked_variable_weights,
    fewest_members,
    make_task,
)

__all__ = ["CalibrationSeries", "calibration_series"]
