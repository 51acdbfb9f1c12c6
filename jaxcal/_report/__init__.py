"""The HTML report."""

from jaxcal._report._page import figure_of, report, whole, worst, write_report
