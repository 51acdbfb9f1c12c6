"""The second step: carrying out a reading, with nothing left to guess."""

from jaxcal._labels._execute._grouping import Grouping, execute
