"""`calibration_test` and its result."""

from jaxcal._verdict._calibration import calibration_test
from jaxcal._verdict._result import PASSED, CalibrationResult, decode, load_result, pvalue_text
from jaxcal._verdict._storage import encode
