"""The ways in, which load pandas only when called."""

from typing import TYPE_CHECKING, Any

from jaxcal._labels._layout import Aligned, Change, Labelled, Layout, Remarks, is_labelled
from jaxcal._support import require

if TYPE_CHECKING:
    from jaxcal._labels._dialects import Dialect
    from jaxcal._labels._execute import Grouping, Recipe


def dialects() -> tuple["Dialect", ...]:
    """For the readers of files, which let each see a file's text and name."""
    require("pandas", "io")
    from jaxcal._labels._dialects import DIALECTS

    return DIALECTS


def find_groups(
    obs: "Labelled | None", forecast: Labelled, layout: Layout, partial: bool = False
) -> "Grouping":
    """Infer what every column is for, and then carry that out.

    `obs` is None, or `forecast` itself, where one table holds both. With `partial`, periods that
    lack some outcomes are kept.
    """
    require("pandas", "io")
    from jaxcal._labels._execute import execute
    from jaxcal._labels._infer import infer
    from jaxcal._labels._pair import Pair

    remarks = Remarks()
    pair = Pair(None if obs is forecast else obs, forecast, layout, remarks)
    return execute(infer(pair, remarks), layout, remarks, partial)


def to_arrays(obs: Any, forecast: Any, layout: Layout, partial: bool = False) -> Aligned:
    """The arrays of one test, with periods in calendar order.

    A forecast without labels (an array or a distribution) is passed through as it is, and the
    observations' labels name its periods and variables.
    """
    if is_labelled(forecast):
        return find_groups(obs, forecast, layout, partial).only_group()
    require("pandas", "io")
    from jaxcal._labels._unlabelled import label_from_observations

    return label_from_observations(obs, forecast, layout)


def with_members_changed(forecast: Labelled, weights: Any, recipe: "Recipe", change: Change) -> Any:
    """A copy of a later `forecast`, in which the members that `recipe` finds have been changed."""
    from jaxcal._labels._later import round_trip

    return round_trip(forecast, weights, recipe, change)
