"""The results of many groups, as text, tables and files."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal._support import (
    Axis,
    Block,
    Event,
    Findings,
    Remark,
    Tabular,
    as_html,
    as_remark,
    as_text,
    opened_document,
    require,
    spreadsheet_text,
    tag,
    typed,
    write_document,
    write_text,
)
from jaxcal._verdict import PASSED, CalibrationResult, decode, encode, pvalue_text
from jaxcal.io._group import GroupResult, digest, row_of
from jaxcal.io._multiplicity import ADJUSTMENTS, adjusted

UNTESTED = "not tested"
_FORMAT = "jaxcal grouped result"
_FORMAT_VERSION = 1
_SHORT_TABLE = 20


@dataclass(frozen=True, eq=False, repr=False)
class GroupedResult:
    """A calibration test for each combination of labels in the columns `by`."""

    by: tuple[str, ...]
    groups: tuple[GroupResult, ...]
    adjust: str
    level: float
    _axes: tuple[Axis, ...] = ()  # the labels of each of `by` in their own type, if known

    @property
    def rejected(self) -> tuple[GroupResult, ...]:
        """The groups whose adjusted p-value is below the level."""
        return tuple(g for g in self.groups if g.verdict not in (PASSED, UNTESTED))

    @property
    def reading(self) -> str:
        """The verdicts as a sentence."""
        tested = sum(group.result is not None for group in self.groups)
        untested = len(self.groups) - tested
        singly = sum(g.result.pvalue < self.level for g in self.groups if g.result)
        before = f"; {singly} before it" if singly > len(self.rejected) else ""
        return (
            f"Calibration is rejected in {len(self.rejected)} of {tested} groups "
            f"({100 * self.level:g}% level, {ADJUSTMENTS[self.adjust]} adjustment{before})."
        ) + (f" {untested} more could not be tested." if untested else "")

    @property
    def warnings(self) -> tuple[str, ...]:
        """The groups' warnings and errors; those that say the same thing are given once."""
        remarks: list[tuple[GroupResult, str]] = [
            (g, as_remark(g.error).reworded(f"Not tested: {g.error}"))
            for g in self.groups
            if g.error
        ]
        remarks += [(g, text) for g in self.groups if g.result for text in g.result.warnings]
        return digest(sorted(remarks, key=lambda pair: not as_remark(pair[1]).about_input))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out, summed up in the same way."""
        return digest([(g, text) for g in self.groups if g.result for text in g.result.notes])

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON. A tested group has the entries of its result's `to_dict()`."""
        groups = [
            {"labels": g.labels}
            | (g.result.to_dict() if g.result else {})
            | {
                "adjusted_pvalue": g.adjusted_pvalue,
                "adjusted_verdict": g.verdict,
                "error": g.error,
            }
            | ({"diagnosis": g.diagnosis.to_dict()} if g.diagnosis else {})
            for g in self.groups
        ]
        return {
            "format_version": _FORMAT_VERSION,
            "by": list(self.by),
            "adjust": self.adjust,
            "level": self.level,
            "rejected": len(self.rejected),
            "reading": self.reading,
            "groups": groups,
        }

    def _columns(self) -> dict[str, list[Any]]:
        rows = [row_of(group) for group in self.groups]
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        labels = {
            f"group_{name}" if name in columns else name: [g.labels[name] for g in self.groups]
            for name in self.by
        }
        return labels | columns

    def to_pandas(self) -> Any:
        """A data frame with a row for each group."""
        return require("pandas", "io").DataFrame(self._columns())

    def to_xarray(self) -> Any:
        """A data set with a dimension for each of `by`. Numbers and dates keep their type."""
        axes, codes = [], []
        for k, name in enumerate(self.by):
            labels = [group.labels[name] for group in self.groups]
            text = self._axes[k].text if self._axes else tuple(dict.fromkeys(labels))
            axes.append(self._axes[k] if self._axes else Axis(name, typed([*text]), text))
            places = {label: place for place, label in enumerate(text)}
            codes.append([places[label] for label in labels])
        cells = np.ravel_multi_index(codes, [len(axis.text) for axis in axes]) if axes else None
        rows = [row_of(group) for group in self.groups]
        values = {}
        for name, example in rows[0].items():
            column = np.array(
                [row[name] for row in rows], object if isinstance(example, str) else float
            )
            values[f"{name}_" if name in self.by else name] = column
        return Event.of(axes, cells).to_xarray(values)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each group. A label that could run as a formula gets an apostrophe."""
        columns = self._columns()
        text = io.StringIO()
        csv.writer(text).writerows(
            [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]
            for row in (columns, *zip(*columns.values(), strict=True))
        )
        write_text(path, text.getvalue())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all results, with their series, to a file that `GroupedResult.load` reads."""
        groups = [
            {
                "labels": list(group.labels.values()),
                "result": encode(group.result) if group.result else None,
                "error": group.error,
            }
            | _error_code(group)
            for group in self.groups
        ]
        record = {"by": self.by, "adjust": self.adjust, "level": self.level, "groups": groups}
        write_document(path, _FORMAT, record)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "GroupedResult":
        """Open what `save` or a grouped `jaxcal test --save` wrote."""
        with opened_document(path, _FORMAT) as record:
            outcomes = {
                tuple(map(str, g["labels"])): decode(g["result"])
                if g["result"]
                else Remark(str(g["error"]), str(g.get("error_code", "")))
                for g in record["groups"]
            }
            if record["adjust"] not in ADJUSTMENTS or not outcomes:
                raise ValueError("it has no groups, or an unknown adjustment")
            by = tuple(map(str, record["by"]))
            return grouped_result(by, outcomes, record["adjust"], float(record["level"]))

    def _table(self) -> Tabular:
        sequential = any(group.result and group.result.sequential for group in self.groups)
        tests = ["sequential p"] if sequential else ["GBT p", "entropy p"]
        figures = ["T", "J", "d", "score", "in 50%", "in 90%", *tests, "adjusted p"]
        header, rows = [*self.by, *figures, "verdict"], []
        for group in self._listed():
            cells = [""] * len(figures)
            if (result := group.result) and group.adjusted_pvalue is not None:
                counts = (result.periods, result.members, result.variables)
                own = [result.pvalue] if sequential else [result.gbt.pvalue, result.entropy.pvalue]
                cells = [*map(str, counts), f"{result.mean_score:.4g}"]
                cells += [f"{share:.0%}" for share in result.coverage.values()]
                cells += map(pvalue_text, [*own, group.adjusted_pvalue])
            verdict = "not rejected" if group.verdict == PASSED else group.verdict
            rows.append([*group.labels.values(), *cells, verdict])
        return Tabular(header, rows, numeric=range(len(self.by), len(header) - 1))

    def _worst_first(self) -> list[int]:
        """The places of the groups that were tested, by their p-values."""
        tested = sorted((g.result.pvalue, k) for k, g in enumerate(self.groups) if g.result)
        return [k for _, k in tested]

    def _listed(self) -> list[GroupResult]:
        """The groups in the order of their labels or, if there are many, the worst first."""
        if len(self.groups) <= _SHORT_TABLE:
            return list(self.groups)
        return sorted(self.groups, key=lambda group: group.result.pvalue if group.result else 2)

    def _blocks(self, warnings: Sequence[str]) -> list[Block]:
        return [Findings([self.reading], self.notes, warnings), self._table()]

    def _text(self, warnings: Sequence[str]) -> str:
        """The text with only these warnings, as the command shows the others elsewhere."""
        return as_text(self._blocks(warnings))

    def __repr__(self) -> str:
        return self._text(self.warnings)

    def _repr_html_(self) -> str:
        return tag("div", as_html(self._blocks(self.warnings)))


def grouped_result(
    by: tuple[str, ...],
    outcomes: Mapping[tuple[str, ...], CalibrationResult | str],
    adjust: str,
    level: float,
) -> GroupedResult:
    """Each outcome is a result, or the reason why there is none."""
    tested = [found.pvalue for found in outcomes.values() if not isinstance(found, str)]
    pvalues = iter(adjusted(np.array(tested), adjust).tolist())
    groups = []
    for values, found in outcomes.items():
        labels = dict(zip(by, values, strict=True))
        if isinstance(found, str):
            groups.append(GroupResult(labels, None, None, UNTESTED, found))
        else:
            pvalue = next(pvalues)
            verdict = found.verdict if pvalue < level else PASSED
            groups.append(GroupResult(labels, found, pvalue, verdict, None))
    return GroupedResult(by, tuple(groups), adjust, level)


def _error_code(group: GroupResult) -> dict[str, str]:
    code = as_remark(group.error or "").code
    return {"error_code": code} if code else {}
