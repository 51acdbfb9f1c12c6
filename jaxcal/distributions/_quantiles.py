"""Forecasts that are given as quantiles."""

from typing import NamedTuple

from jaxcal._arrays import ArrayLike
from jaxcal._support import spelled


class Quantiles(NamedTuple):
    """Each variable's quantiles, `values` (T, K, d) or (T, K), at the K `levels` between 0 and 1.

    Only `jaxcal.diagnose` takes them, since they say nothing of how the variables vary together.
    """

    values: ArrayLike
    levels: ArrayLike


def no_members() -> ValueError:
    diagnose = spelled(python="jaxcal.diagnose", command="--diagnose")
    return ValueError(
        f"The forecast is quantiles, and this needs members or a distribution. Use {diagnose}, "
        "which tests each variable's quantiles and measures their bias and spread."
    )
