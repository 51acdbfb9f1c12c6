"""What is wrong with a forecast, in plain words."""

from jaxcal._diagnosis._diagnose import diagnose
from jaxcal._diagnosis._kinds import KINDS
from jaxcal._diagnosis._result import Diagnosis, Finding, percent
from jaxcal._diagnosis._sizes import Sizes
