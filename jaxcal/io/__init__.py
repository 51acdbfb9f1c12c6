"""From the files and labelled objects that forecasters have to arrays and results."""

from jaxcal._labels import Aligned, Layout
from jaxcal._support import printable
from jaxcal.io._align import Groups, align, split
from jaxcal.io._arviz import from_arviz
from jaxcal.io._by_group import calibration_by_group, run_groups, with_diagnoses
from jaxcal.io._causes import table_of
from jaxcal.io._group import GroupResult, spanned_coverage
from jaxcal.io._grouped import UNTESTED, GroupedResult, grouped_result
from jaxcal.io._read import read, read_except

__all__ = [
    "Aligned",
    "GroupResult",
    "GroupedResult",
    "Layout",
    "align",
    "calibration_by_group",
    "from_arviz",
    "read",
]
