"""The HTML report."""

from jaxcal._report._advice import MONITORED, place_of_the_tests
from jaxcal._report._page import figure_of, report, verdict_within, whole, worst, write_report
