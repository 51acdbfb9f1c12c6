"""One group's result, as a row of a table and as remarks."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal._diagnosis import Diagnosis
from jaxcal._verdict import CalibrationResult

_REMARKS_SHOWN = 12


@dataclass(frozen=True, eq=False)
class GroupResult:
    """One group's result or, in `error`, why it has none.

    Attributes:
        labels: For each column that forms the groups, this group's label.
        adjusted_pvalue: `result.pvalue`, adjusted for the number of groups tested.
        verdict: That of `result` if the adjusted p-value is below the level, else "no evidence
            against calibration"; or "not tested".
        diagnosis: If one was asked for and could be made. `save` does not store it.
    """

    labels: dict[str, str]
    result: CalibrationResult | None
    adjusted_pvalue: float | None
    verdict: str
    error: str | None
    diagnosis: Diagnosis | None = None

    @property
    def name(self) -> str:
        return ", ".join(f"{column}={label}" for column, label in self.labels.items())


def row_of(group: GroupResult) -> dict[str, Any]:
    result = group.result
    row = {name: result and getattr(result, name) for name in ("periods", "members", "variables")}
    for test in ("gbt", "entropy"):
        for name in ("statistic", "pvalue"):
            row[f"{test}_{name}"] = result and getattr(getattr(result, test), name)
    return row | {
        "pvalue": result and result.pvalue,
        "adjusted_pvalue": group.adjusted_pvalue,
        "verdict": group.verdict,
        "notes": " ".join(result.notes) if result else "",
        "warnings": " ".join(result.warnings) if result else "",
        "error": group.error or "",
        "mean_score": result and result.mean_score,
        "coverage_50": result and result.coverage[0.5],
        "coverage_90": result and result.coverage[0.9],
        **_typical_sizes(group.diagnosis),
    }


def _typical_sizes(diagnosis: Diagnosis | None) -> dict[str, float | None]:
    """Medians over the variables."""
    if diagnosis is None or not (usable := diagnosis.sizes.spread > 0).any():
        return {"bias_in_spreads": None, "spread_ratio": None}
    sizes = diagnosis.sizes
    return {
        "bias_in_spreads": float(np.median(sizes.bias.estimate[usable] / sizes.spread[usable])),
        "spread_ratio": float(np.median(sizes.spread_ratio.estimate[usable])),
    }


def digest(remarks: list[tuple[GroupResult, str]]) -> tuple[str, ...]:
    """Remarks that differ only in figures and labels are given once."""
    alike: dict[str, list[tuple[GroupResult, str]]] = {}
    for group, text in remarks:
        alike.setdefault(re.sub(r"'[^']*'|[\d.,]+", "", text), []).append((group, text))
    lines = []
    for (group, text), *others in alike.values():
        same = "the same" if all(other == text for _, other in others) else "the like"
        more = f", and {same} in {len(others)} more" if others else ""
        lines.append(f"{text} [{group.name}{more}]" if group.labels else text)
    if len(lines) > _REMARKS_SHOWN:
        lines[_REMARKS_SHOWN:] = [f"{len(lines) - _REMARKS_SHOWN} more are in the groups' rows."]
    return tuple(lines)
