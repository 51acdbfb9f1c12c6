"""The HTML page."""

from jaxcal._report._page import Detail, figure_of, report, whole
