"""Any labelled input as a pair of tables, with only the rows and columns that were asked for."""

from jaxcal._labels._sources._pair import Pair, as_source
from jaxcal._labels._sources._select import selected
from jaxcal._labels._sources._source import Source, unequal_weights
from jaxcal._labels._sources._spelling import partners
