"""Finding the header among the first rows of a table, below any title."""

import re
from collections import Counter
from collections.abc import Sequence

from jaxcal._labels import names
from jaxcal._support import fold

_KNOWN = {*names.TIMES, *names.MEMBERS, *names.FORECAST_VALUES, *names.OBSERVED_VALUES, *names.KEYS}
_STARTS_AS_NUMBER = re.compile(r"[-+−(]?[.,]?\d")


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _shape(row: Sequence[str]) -> frozenset[int]:
    """The columns in which the row has a number or a date."""
    return frozenset(i for i, cell in enumerate(row) if _STARTS_AS_NUMBER.match(cell.strip()))


def header_row(rows: Sequence[Sequence[str]]) -> int:
    """The position of the header. At least one row must have a cell with text."""
    occupied = [i for i, row in enumerate(rows) if _filled(row)]
    shapes = Counter(shape for i in occupied if (shape := _shape(rows[i])))
    usual = max(shapes, key=lambda shape: (shapes[shape], len(shape)), default=None)
    first_data = next((i for i in occupied if _shape(rows[i]) == usual), len(rows))
    width = _filled(rows[min(first_data, occupied[-1])])
    # A series may begin with rows that have a time and no value.
    while width <= 2 and first_data > occupied[0] + 1 and 0 in _shape(rows[first_data - 1]):
        first_data -= 1
    # A header may be all numbers, and then it looks like the first row of data.
    above = [i for i in occupied if i < first_data and _filled(rows[i]) >= max(2, width / 2)]
    if width <= 2 and not above and first_data > occupied[0]:
        # A saved series has no title for its index, or no index.
        return max(i for i in occupied if i < first_data)

    def likeness(i: int) -> tuple[int, int, int]:
        return sum(fold(cell) in _KNOWN for cell in rows[i]), _filled(rows[i]), -i

    return max(above, key=likeness, default=min(first_data, occupied[-1]))
