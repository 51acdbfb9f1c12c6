"""The tests that give a verdict, and their results."""

from jaxcal._verdict._calibration import calibration_test, tested
from jaxcal._verdict._comparison import Comparison, compare
from jaxcal._verdict._gathered import series_test
from jaxcal._verdict._monitoring import monitored
from jaxcal._verdict._reliance import contradicted_horizon
from jaxcal._verdict._result import PASSED, CalibrationResult, decode, load_result, pvalue_text
from jaxcal._verdict._storage import encode
from jaxcal._verdict._tests import Tests, scored
from jaxcal._verdict._together import calibration_tests
