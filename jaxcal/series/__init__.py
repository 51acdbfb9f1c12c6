"""From a batch of observations and forecasts to the series that the tests examine, in pure JAX."""

from jaxcal.series._batch import Batch, Weights
from jaxcal.series._errors import ERRORS, normal_errors, rank_errors
from jaxcal.series._method import Method, Options
from jaxcal.series._period import ROWS, Period, members_of
from jaxcal.series._record import (
    MEASURED,
    Background,
    CalibrationSeries,
    method_of,
    series_of,
    with_background,
)
from jaxcal.series._series import run_task, series_of_periods
from jaxcal.series._task import Task, check_sampling, make_task
