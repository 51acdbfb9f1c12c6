"""Data frames and xarray objects as arrays. Importing this loads neither pandas nor xarray."""

from typing import TYPE_CHECKING

from jaxcal._labels import _names as names
from jaxcal._labels._axes import (
    member_weights_in_order,
    members_in_order,
    unlike_measures,
    variable_weights_in_order,
)
from jaxcal._labels._entry import dialects, find_groups, to_arrays, with_members_changed
from jaxcal._labels._layout import (
    LOSSES,
    NO_LAYOUT,
    Aligned,
    Labelled,
    Layout,
    Provenance,
    Remarks,
    check_size,
    is_labelled,
)
from jaxcal._labels._units import canonical
from jaxcal._labels._weights import weights_by_label, weights_on_cells

if TYPE_CHECKING:
    from jaxcal._labels._execute import Recipe
