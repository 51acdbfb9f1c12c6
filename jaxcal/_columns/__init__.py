"""A table's cells as labels, numbers or times. Importing this loads pandas."""

from jaxcal._columns._keys import (
    Key,
    combine,
    count_distinct,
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
    texts,
)
from jaxcal._columns._numbers import (
    MISSING,
    POINT_IN_DOUBT,
    counts_rows,
    looks_like_amounts,
    looks_measured,
    looks_numeric,
)
from jaxcal._columns._table import Table, as_table, folded, is_row_number
from jaxcal._columns._times import as_times, holds_dates, time_key, to_array
