"""From the files and labelled objects that forecasters have to arrays and results."""

from jaxcal.analysis.labelled import Aligned, Layout
from jaxcal.io._align import align
from jaxcal.io._arviz import from_arviz
from jaxcal.io._by_group import calibration_by_group
from jaxcal.io._grouped import GroupedResult, GroupResult
from jaxcal.io._read import read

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
