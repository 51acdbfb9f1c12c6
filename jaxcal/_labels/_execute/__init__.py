"""The second step: carrying out a reading, with nothing left to guess."""

from jaxcal._labels._execute._grouping import Grouping, execute
from jaxcal._labels._execute._outcomes import look_up
from jaxcal._labels._execute._recipe import Recipe
from jaxcal._labels._execute._rows import Rows, stacked
