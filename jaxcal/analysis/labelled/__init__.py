"""Aligning data frames and xarray objects by their labels.

Importing this package loads neither pandas nor xarray.
"""

from typing import Any

from jaxcal._support.extras import require
from jaxcal.analysis.labelled._layout import Aligned, Layout

__all__ = ["Aligned", "Layout", "is_labelled", "to_arrays"]

_LIBRARIES = ("pandas", "xarray", "polars", "pyarrow")
_IN_PYTHON = (
    " (In Python, these options are the fields of jaxcal.io.Layout, "
    "for jaxcal.io.align and jaxcal.io.calibration_by_group.)"
)


def is_labelled(x: object) -> bool:
    """Whether `x` is a data frame, a series or an xarray object."""
    return any(
        kind.__module__.partition(".")[0] in _LIBRARIES
        and kind.__name__ in ("DataFrame", "Series", "DataArray", "Dataset", "Table")
        for kind in type(x).__mro__
    )


def to_arrays(obs: Any, forecast: Any, layout: Layout | None = None) -> Aligned:
    """The arrays of one test, with periods in calendar order.

    A forecast without labels (an array or a distribution) is passed through as it is, and the
    observations' labels name its periods and variables.
    """
    require("pandas", "io")
    from jaxcal.analysis.labelled._plan import plan
    from jaxcal.analysis.labelled._unlabelled import label_from_observations

    try:
        if not is_labelled(forecast):
            return label_from_observations(obs, forecast, layout or Layout())
        return plan(obs, forecast, layout or Layout()).only_group()
    except ValueError as error:
        if " --" in str(error):
            raise ValueError(f"{error}{_IN_PYTHON}") from None
        raise
