"""The finance case study: quantile regressions joined by the Schaake shuffle."""

from jaxcal.studies._finance._schaake import schaake_shuffle
from jaxcal.studies._finance._settings import FinanceSettings, finance_settings
from jaxcal.studies._finance._study import run_finance
