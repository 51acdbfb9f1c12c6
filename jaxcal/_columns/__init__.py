"""A table's cells as labels, numbers or times. Importing this loads pandas."""

from jaxcal._columns._keys import (
    Key,
    combine,
    dense,
    follows_from,
    is_number,
    label_key,
    locate,
    loosely,
    natural_order,
    raw_key,
    representatives,
    text_of,
)
from jaxcal._columns._numbers import (
    POINT_IN_DOUBT,
    looks_like_amounts,
    looks_measured,
    looks_numeric,
)
from jaxcal._columns._table import Table, as_table, folded, is_row_name, is_row_number
from jaxcal._columns._times import time_key, to_array
