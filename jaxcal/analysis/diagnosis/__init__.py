"""What is wrong with a forecast, in plain words."""

from jaxcal.analysis.diagnosis._diagnose import diagnose
from jaxcal.analysis.diagnosis._report import Diagnosis, Finding

__all__ = ["Diagnosis", "Finding", "diagnose"]
