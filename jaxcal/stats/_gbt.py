"""The uniformity test behind `calibration_test` and power studies."""

from numpy.typing import ArrayLike

from jaxcal.stats._hac import Hac
from jaxcal.stats._knueppel import KnueppelResult, as_intervals, moment_test


def gbt_test(
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    kernel: str = "qs",
    lags: int | None = None,
    prewhiten: bool = False,
) -> KnueppelResult:
    """`knueppel_test` on intervals, except that a constant series is evidence and no mistake.

    An observation that lies beyond every member in every period gives one.
    """
    return moment_test(*as_intervals(lower, upper), 4, Hac(kernel, lags, prewhiten))
