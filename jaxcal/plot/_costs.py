"""What each of a diagnosis' findings costs."""

from collections.abc import Sequence
from typing import Any

from jaxcal.plot._style import GREY, ORANGE


def costs(ax: Any, findings: Sequence[Any]) -> None:
    """A bar for each finding, in their order. A negligible one is grey."""
    gains = [100 * (finding.gain or 0) for finding in findings]
    colours = [GREY if finding._is_negligible else ORANGE for finding in findings]
    rows = range(len(findings))
    bars = ax.barh(rows, gains, height=0.6, color=colours)
    labels = ["not priced" if x.gain is None else f"{x.gain:.1%}" for x in findings]
    ax.bar_label(bars, labels, padding=3, fontsize="small")
    ax.set_yticks(rows, [finding.kind.replace("_", " ") for finding in findings])
    # With room for four, a lone finding does not fill the panel.
    ax.set(xlim=(0, 1.3 * max(*gains, 1)), ylim=(max(len(rows), 4) - 0.5, -0.5))
    ax.set_title("Cost: % of the score", fontsize="medium")
