"""What the input said about itself, apart from its numbers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcal._support._remarks import Remark


class Labels(NamedTuple):
    times: tuple[str, ...] | None = None
    variable_names: tuple[str, ...] | None = None
    notes: tuple[Remark, ...] = ()
    doubts: tuple[Remark, ...] = ()  # warnings from the reading
    # (name, "period" or "variable") -> that column's or coordinate's value for each, or None.
    columns: Callable[[str, str], np.ndarray | None] | None = None
    reordered: tuple[str, ...] = ()  # the axes on which a position no longer means what it did
    horizon: int | None = None  # as the leads and the spacing of the periods imply
    horizon_source: str = ""  # those, in words
    levels: tuple[float, ...] = ()  # If the members are quantiles, their levels.
