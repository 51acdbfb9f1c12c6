"""The two case studies of Knüppel, Krüger and Pohle, and the Schaake shuffle."""

from jaxcal.studies._finance import schaake_shuffle
from jaxcal.studies._result import Forecasts, StudyResult
from jaxcal.studies._run import run

__all__ = ["Forecasts", "StudyResult", "run", "schaake_shuffle"]
