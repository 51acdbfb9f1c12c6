"""The conventions of hubs and programs, each of which makes its own tables plain."""

from jaxcal._labels._dialects._dialect import Dialect
from jaxcal._labels._dialects._table import DIALECTS, hinted
