"""The macroeconomic case study: a time-varying VAR on US real-time data."""

from jaxcal.studies._macro._settings import MacroSettings, macro_settings
from jaxcal.studies._macro._study import run_macro
