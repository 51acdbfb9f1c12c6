"""Checked input, and every warning about it."""

from jaxcal._checks._cautions import cautions
from jaxcal._checks._inputs import check_inputs, without_periods
from jaxcal._checks._problem import Problem
from jaxcal._checks._slips import slips
