"""Any labelled input as a table, with only the rows and columns that were asked for."""

from jaxcal._labels._sources._grids import Grid
from jaxcal._labels._sources._hints import Hints
from jaxcal._labels._sources._select import select_rows, selected
from jaxcal._labels._sources._source import Source, as_source, unequal_weights
from jaxcal._labels._sources._spelling import partners
from jaxcal._labels._sources._times import origins, time_like
