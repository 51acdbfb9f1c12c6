"""One figure for a result."""

from typing import Any

from jaxcal._support import require
from jaxcal.plot._over_time import difference_over_time, evidence, pit_over_time
from jaxcal.plot._pit import ecdf_difference, pit_histogram
from jaxcal.plot._style import literal, pvalue_label, series_of

SIZE = (9.6, 5.8)


def overview(result: Any, *, figure: Any = None) -> Any:
    """The PITs' histogram and ECDF on the left, and PITs and differences over time on the right.

    Args:
        result: From `calibration_test` or `calibration_series`.
        figure: The empty Matplotlib figure to draw on, and to return. By default a new one.
    """
    series_of(result)
    if figure is None:
        figure = require("matplotlib.pyplot", "plot").figure(figsize=SIZE, layout="constrained")
    grid: dict[str, Any] = {"width_ratios": (1, 1.35)}
    if figure.get_constrained_layout():
        grid |= {"hspace": 0.07, "wspace": 0.04}
    (top_left, top_right), (low_left, low_right) = figure.subplots(2, 2, gridspec_kw=grid)
    pit_histogram(result, ax=top_left)
    pit_over_time(result, ax=top_right)
    ecdf_difference(result, ax=low_left)
    sequential = getattr(result, "sequential", None)
    (evidence if sequential else difference_over_time)(result, ax=low_right)
    figure.align_ylabels()
    if hasattr(result, "verdict"):
        gbt, entropy = pvalue_label(result.gbt.pvalue), pvalue_label(result.entropy.pvalue)
        tests = f"GBT test {gbt}, entropy test {entropy}"
        tests = f"sequential test {pvalue_label(result.pvalue)}" if sequential else tests
        figure.suptitle(f"{result.verdict.capitalize()} ({literal(result.reduction)}): {tests}")
    return figure
