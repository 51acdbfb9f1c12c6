"""One group's result, as a row of a table and as remarks."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal._diagnosis import Diagnosis
from jaxcal._support import Remark, as_remark
from jaxcal._verdict import CalibrationResult

_REMARKS_SHOWN = 12


@dataclass(frozen=True, eq=False)
class GroupResult:
    """One group's result or, in `error`, why it has none. Quantiles have only a `diagnosis`.

    Attributes:
        labels: For each column that forms the groups, this group's label.
        adjusted_pvalue: That of `result`, or else of `diagnosis`, adjusted for the number of
            groups tested.
        verdict: That of `result` if the adjusted p-value is below the level, else "no evidence
            against calibration"; or "not tested".
        diagnosis: If one was asked for and could be made. It has more tests than `result`, and is
            not adjusted for the number of groups. `save` does not store it.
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

    @property
    def _judge(self) -> Diagnosis | CalibrationResult | None:
        """What has the last word. Only a sequential test stays valid when it is run again."""
        is_monitored = self.result is not None and self.result.sequential is not None
        return self.result if is_monitored else self.diagnosis or self.result

    @property
    def _warnings(self) -> list[Remark]:
        """Those of the result and of the diagnosis, once each."""
        own = list(map(as_remark, self.result.warnings if self.result else ()))
        if self.diagnosis is None:
            return own
        if self._judge is self.diagnosis and self.diagnosis.findings:
            # That the tests could not tell is moot, once the diagnosis can.
            own = [warning for warning in own if warning.code != "drift_or_dependence"]
        said = {warning.code or warning for warning in own}
        more = map(as_remark, self.diagnosis.warnings)
        return [*own, *(warning for warning in more if (warning.code or warning) not in said)]

    @property
    def _notes(self) -> list[str]:
        parts = (part.notes for part in (self.result, self.diagnosis) if part)
        return list(dict.fromkeys(note for notes in parts for note in notes))


def spanned_coverage(group: GroupResult) -> dict[float, float | None]:
    """The coverage to show. A region that is wider than the whole ensemble would reassure."""
    if (result := group.result) is None:
        held = group.diagnosis.coverage if group.diagnosis else {}
        return {x: float(held[x].estimate) if x in held else None for x in (0.5, 0.9)}
    widest = max(result._coverage._shares())
    return {
        share: _known(held) if share < widest + 1e-6 else None
        for share, held in result.coverage.items()
    }


def _known(number: float) -> float | None:
    return None if math.isnan(number) else number


def row_of(group: GroupResult) -> dict[str, Any]:
    result, judge = group.result, group.result or group.diagnosis
    coverage = (
        {x: _known(y) for x, y in result.coverage.items()} if result else spanned_coverage(group)
    )
    row = {name: judge and getattr(judge, name) for name in ("periods", "members", "variables")}
    for test in ("gbt", "entropy"):
        for name in ("statistic", "pvalue"):
            row[f"{test}_{name}"] = result and getattr(getattr(result, test), name)
    return row | {
        "pvalue": judge and judge.pvalue,
        "adjusted_pvalue": group.adjusted_pvalue,
        "verdict": group.verdict,
        "notes": " ".join(judge.notes) if judge else "",
        "warnings": " ".join(judge.warnings) if judge else "",
        "error": group.error or "",
        "mean_score": result and result.mean_score,
        "coverage_50": coverage[0.5],
        "coverage_90": coverage[0.9],
        **_typical_sizes(group.diagnosis),
    }


def _typical_sizes(diagnosis: Diagnosis | None) -> dict[str, float | None]:
    """Medians over the variables."""
    if diagnosis is None or not (usable := diagnosis.sizes.spread > 0).any():
        return {"bias_in_spreads": None, "spread_ratio": None}
    sizes = diagnosis.sizes
    return {
        "bias_in_spreads": float(np.median(sizes.bias.estimate[usable] / sizes.spread[usable])),
        "spread_ratio": _known(float(np.median(sizes.spread_ratio.estimate[usable]))),
    }


def digest(remarks: list[tuple[GroupResult, str]]) -> tuple[Remark, ...]:
    """Remarks that have one code or, without a code, the same text are given once."""
    alike: dict[tuple[str, int], list[tuple[GroupResult, Remark]]] = {}
    seen: Counter[tuple[GroupResult, str]] = Counter()
    for group, text in remarks:
        remark = as_remark(text)
        kind = remark.code or remark
        # A group's second remark of a kind is about something else, such as another column.
        seen[group, kind] += 1
        alike.setdefault((kind, seen[group, kind]), []).append((group, remark))
    lines = []
    for (group, remark), *others in alike.values():
        same = "the same" if all(other == remark for _, other in others) else "the like"
        more = f", and {same} in {len(others)} more" if others else ""
        lines.append(remark.reworded(f"{remark} [{group.name}{more}]") if group.labels else remark)
    if len(lines) > _REMARKS_SHOWN:
        rest = f"{len(lines) - _REMARKS_SHOWN} more are in the groups' rows."
        lines[_REMARKS_SHOWN:] = [Remark(rest, "more_remarks")]
    return tuple(lines)
