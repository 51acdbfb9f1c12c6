"""What is wrong with a forecast, in plain words."""

from jaxcal._diagnosis._diagnose import diagnose
from jaxcal._diagnosis._result import Diagnosis, Finding
from jaxcal._diagnosis._sizes import Sizes
