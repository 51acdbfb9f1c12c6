"""Checked input, and every warning about it."""

from jaxcal._checks._cautions import Size, cautions
from jaxcal._checks._inputs import check_inputs
from jaxcal._checks._members import uneven_weights
from jaxcal._checks._missing import without_periods
from jaxcal._checks._problem import Problem, out_of_order
from jaxcal._checks._slips import slips
