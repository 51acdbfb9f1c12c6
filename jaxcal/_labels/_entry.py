"""The ways in, which load pandas only when called."""

from typing import Any

from jaxcal._labels._layout import Aligned, Layout, is_labelled
from jaxcal._support import require

_IN_PYTHON = (
    " (In Python, these options are the fields of jaxcal.io.Layout, "
    "for jaxcal.io.align and jaxcal.io.calibration_by_group.)"
)


def find_groups(obs: Any, forecast: Any, layout: Layout) -> Any:
    """The `Grouping` of labelled input."""
    require("pandas", "io")
    from jaxcal._labels._grouping import group

    return group(obs, forecast, layout)


def to_arrays(obs: Any, forecast: Any, layout: Layout | None = None) -> Aligned:
    """The arrays of one test, with periods in calendar order.

    A forecast without labels (an array or a distribution) is passed through as it is, and the
    observations' labels name its periods and variables.
    """
    require("pandas", "io")
    from jaxcal._labels._unlabelled import label_from_observations

    try:
        if not is_labelled(forecast):
            return label_from_observations(obs, forecast, layout or Layout())
        return find_groups(obs, forecast, layout or Layout()).only_group()
    except ValueError as error:
        if " --" in str(error):
            raise ValueError(f"{error}{_IN_PYTHON}") from None
        raise
