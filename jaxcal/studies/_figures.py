"""The paper's figures, with a row for each model."""

from collections.abc import Mapping
from typing import Any

from jaxcal import CalibrationResult, plot
from jaxcal._support import require

_TITLES = {
    "stochastic_volatility": "Stochastic volatility",
    "constant": "Constant parameters",
    "schaake": "Schaake shuffle",
    "independent": "Independence",
}
_WIDTH, _ROW_HEIGHT = 9.0, 3.0


def draw_figures(results: Mapping[tuple[str, int, str], CalibrationResult]) -> dict[str, Any]:
    """At the shortest horizon, and for the log score where there is one, as in the paper."""
    horizon = min(key[1] for key in results)
    reduction = max(results.values(), key=lambda result: result._traits.is_log_score).reduction
    shown = {key[0]: result for key, result in results.items() if key[1:] == (horizon, reduction)}
    pyplot = require("matplotlib.pyplot", "plot")

    def figure_of(*panels: Any) -> Any:
        size, widths = (_WIDTH, _ROW_HEIGHT * len(shown)), (1, 1.6)[: len(panels)]
        figure = pyplot.figure(figsize=size, layout="constrained")
        rows = figure.subplots(len(shown), len(panels), squeeze=False, width_ratios=widths)
        for row, (model, result) in zip(rows, shown.items(), strict=True):
            for ax, panel in zip(row, panels, strict=True):
                panel(result, ax=ax)
            row[0].set_title(_TITLES[model], loc="left")
        figure.suptitle(f"{reduction.capitalize()} score at horizon {horizon}")
        return figure

    return {
        "pit": figure_of(plot.pit_histogram, plot.pit_over_time),
        "difference": figure_of(plot.difference_over_time),
    }
