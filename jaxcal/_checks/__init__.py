"""Checked input, and every warning about it."""

from jaxcal._checks._cautions import cautions
from jaxcal._checks._codes import SCANNED_VALUES
from jaxcal._checks._inputs import check_inputs
from jaxcal._checks._margins import may_be_off, plainly_off
from jaxcal._checks._members import Size, uneven_weights
from jaxcal._checks._missing import without_periods
from jaxcal._checks._sample import Stack
from jaxcal._checks._slips import causes_of_rejection, may_slip, slips, slips_of_quantiles
