"""The results of many groups, as text, tables and files."""

import csv
import functools
import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal._diagnosis import KINDS, Diagnosis, Finding, percent
from jaxcal._support import (
    Axis,
    Block,
    Event,
    Findings,
    Heading,
    Paragraph,
    Remark,
    Tabular,
    as_html,
    as_remark,
    as_text,
    opened_document,
    require,
    spelled,
    spreadsheet_text,
    tag,
    typed,
    write_document,
    write_text,
)
from jaxcal._verdict import PASSED, CalibrationResult, decode, encode, pvalue_text
from jaxcal.io._causes import Cause, common_causes, table_of
from jaxcal.io._group import GroupResult, digest, row_of, spanned_coverage
from jaxcal.io._multiplicity import ADJUSTMENTS, adjusted

UNTESTED = "not tested"
_FORMAT = "jaxcal grouped result"
_FORMAT_VERSION = 1
_SHORT_TABLE, _WORST_ROWS = 20, 10
_NOT_REJECTED = "not rejected"
# A group's result; for quantiles, its diagnosis; or the reason why it has neither.
Outcome = CalibrationResult | Diagnosis | str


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
        tested = sum(group._judge is not None for group in self.groups)
        untested = len(self.groups) - tested
        singly = sum(x.pvalue < self.level for g in self.groups if (x := g.result or g.diagnosis))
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
        remarks += [(g, text) for g in self.groups for text in g._warnings]
        return digest(sorted(remarks, key=lambda pair: not as_remark(pair[1]).about_input))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out, summed up in the same way."""
        return digest([(g, text) for g in self.groups for text in g._notes])

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON. A tested group has the entries of its result's `to_dict()`.

        Beside those it has its `labels`, `adjusted_pvalue`, `adjusted_verdict` and `error`. With a
        diagnosis, `adjusted_diagnosis_pvalue` is that p-value adjusted for the number of groups,
        `first_cause` the kind of its first finding if the group is then rejected, and `gain` the
        share of the score that correcting it removes. Tables have the same fields. Coverage is
        empty where ties leave it open.
        """
        groups = [
            {"labels": g.labels}
            | (g.result.to_dict() if g.result else {})
            | {
                "adjusted_pvalue": g.adjusted_pvalue,
                "adjusted_verdict": g.verdict,
                "error": g.error,
            }
            | self._first_cause(g)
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

    def _first_cause(self, group: GroupResult) -> dict[str, Any]:
        cause, is_judged = self._cause(group), group.diagnosis and group._judge is group.diagnosis
        return {
            "first_cause": cause and cause.kind,
            "gain": cause and cause.gain,
            "adjusted_diagnosis_pvalue": self._pvalues[group] if is_judged else None,
        }

    def _rows(self) -> list[dict[str, Any]]:
        rows = (row_of(group) | self._first_cause(group) for group in self.groups)
        return [row | {"first_cause": row["first_cause"] or ""} for row in rows]

    def _columns(self) -> dict[str, list[Any]]:
        rows = self._rows()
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
        rows = self._rows()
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
        if self._of_quantiles:
            raise ValueError(
                "Quantiles have diagnoses and no results, and only results are stored. Use "
                f"{spelled(python='to_dict() or to_csv()', command='--json or --output')}."
            )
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

    @property
    def _of_quantiles(self) -> bool:
        return any(group.diagnosis and not group.result for group in self.groups)

    @functools.cached_property
    def _pvalues(self) -> dict[GroupResult, float]:
        """Each tested group's adjusted p-value: its diagnosis', if that has the last word."""
        own = {group: group._judge.pvalue for group in self.groups if group._judge}
        return dict(
            zip(own, adjusted(np.array([*own.values()]), self.adjust).tolist(), strict=True)
        )

    def _fails(self, group: GroupResult) -> bool:
        return self._pvalues.get(group, 1) < self.level

    def _cause(self, group: GroupResult) -> Finding | None:
        findings = group.diagnosis.findings if group.diagnosis and self._fails(group) else []
        return findings[0] if findings else None

    def _causes(self) -> list[Cause]:
        return common_causes(g.diagnosis for g in self.groups if g.diagnosis and self._cause(g))

    def _answer(self, group: GroupResult) -> str:
        """A group's verdict in a few words: its main fault, if that is known."""
        if group._judge is None:
            return UNTESTED
        if cause := self._cause(group):
            return KINDS[cause.kind].title.lower()
        return (group.result or group._judge).verdict if self._fails(group) else _NOT_REJECTED

    def _lead(self) -> str:
        """The verdict, the commonest cause and its cost."""
        if not any(group.diagnosis for group in self.groups):
            return self.reading
        failing, tested = sum(map(self._fails, self.groups)), len(self._pvalues)
        how = f"({100 * self.level:g}% level, {ADJUSTMENTS[self.adjust]} adjustment)"
        parts = [f"The forecast is not calibrated in {failing} of {tested} groups {how}."]
        if not failing:
            parts = [f"No fault found in any of the {tested} groups {how}."]
        explained = sum(self._fails(g) for g in self.groups if g.diagnosis)
        among = "them" if explained == failing else f"the {explained} that were diagnosed"
        parts += [cause.sentence(among) for cause in self._causes()[:1]]
        if untested := len(self.groups) - tested:
            parts.append(f"{untested} more could not be tested.")
        return " ".join(parts)

    def _scope(self) -> list[str]:
        """What the lead rests on, where that differs from the released verdicts or is partial."""
        diagnosed, found = sum(g.diagnosis is not None for g in self.groups), []
        if 0 < diagnosed < len(self._pvalues):
            more = spelled(python="", command=" To diagnose more, raise --details.")
            found.append(
                f"Only {diagnosed} of the {len(self._pvalues)} groups were diagnosed. Faults and "
                f"costs are theirs, and the others have only the two tests of the score.{more}"
            )
        if set(self.rejected) != set(filter(self._fails, self.groups)):
            uses = spelled(python="`rejected`", command="--fail-on-reject")
            found.append(
                f"The two tests of the score alone reject {len(self.rejected)} of the groups. "
                f"They decide {uses}, and the verdict in files and data frames."
            )
        return found

    def _table(self, groups: Sequence[GroupResult]) -> Tabular:
        diagnosed = any(group.diagnosis for group in self.groups)
        sequential = any(group.result and group.result.sequential for group in self.groups)
        tests = ["sequential p"] if sequential else [] if diagnosed else ["GBT p", "entropy p"]
        extent = ["T", "levels", "d"] if self._of_quantiles else ["T", "J", "d", "score"]
        figures = [*extent, "in 50%", "in 90%", *tests, "adjusted p"]
        figures += ["cost"] if diagnosed else []
        header, rows = [*self.by, *figures, "main fault" if diagnosed else "verdict"], []
        for group in groups:
            cells = self._figures(group)
            row = (cells.get(name, "") for name in figures)
            rows.append([*group.labels.values(), *row, self._answer(group)])
        return Tabular(header, rows, numeric=range(len(self.by), len(header) - 1))

    def _figures(self, group: GroupResult) -> dict[str, str]:
        if (judge := group._judge) is None:
            return {}
        cause, coverage = self._cause(group), spanned_coverage(group)
        figures = {
            "T": str(judge.periods),
            "d": str(judge.variables),
            **{f"in {x:.0%}": f"{held:.0%}" for x, held in coverage.items() if held is not None},
            "adjusted p": pvalue_text(self._pvalues[group]),
            "cost": percent(cause.gain) if cause and cause.gain is not None else "",
        }
        if (result := group.result) is None:
            return figures | {"levels": str(len(group.diagnosis.levels if group.diagnosis else ()))}
        return figures | {
            "J": str(result.members),
            "score": f"{result.mean_score:.4g}",
            "sequential p": pvalue_text(result.pvalue),
            "GBT p": pvalue_text(result.gbt.pvalue),
            "entropy p": pvalue_text(result.entropy.pvalue),
        }

    def _worst_first(self) -> list[int]:
        """The places of the tested groups: by the cost of their main fault, then by p-value."""

        def rank(place: int) -> tuple[bool, float, float]:
            group = self.groups[place]
            cause, judge = self._cause(group), group._judge
            cost = (cause and cause.gain) or 0
            return not self._fails(group), -cost, judge.pvalue if judge else 1

        return sorted((k for k, group in enumerate(self.groups) if group._judge), key=rank)

    def _listed(self) -> list[GroupResult]:
        """The groups in the order of their labels or, if there are many, the worst first."""
        if len(self.groups) <= _SHORT_TABLE:
            return list(self.groups)
        untested = (group for group in self.groups if group._judge is None)
        return [*(self.groups[k] for k in self._worst_first()), *untested]

    def _blocks(self, warnings: Sequence[str]) -> list[Block]:
        # A doubt about the input may void the verdict, so it alone comes before.
        doubts = [warning for warning in warnings if as_remark(warning).about_input]
        technical = [warning for warning in warnings if warning not in doubts]
        blocks: list[Block] = [Findings([self._lead()], warnings=doubts)]
        if len(causes := self._causes()) > 1:
            blocks += [Heading(""), table_of(causes), Heading("")]
        listed = self._listed()
        if len(listed) <= _SHORT_TABLE:
            blocks.append(self._table(listed))
        else:
            all_rows = spelled(python="to_pandas() has all", command="--output writes all")
            blocks.append(Paragraph(f"The worst {_WORST_ROWS} of {len(listed)} ({all_rows}):"))
            blocks.append(self._table(listed[:_WORST_ROWS]))
        notes = [x for x in self.notes if not any(x in doubt for doubt in doubts)]
        return [*blocks, Findings([], [*self._scope(), *notes], technical)]

    def _text(self, warnings: Sequence[str]) -> str:
        """The text with only these warnings, as the command shows the others elsewhere."""
        return as_text(self._blocks(warnings))

    def __repr__(self) -> str:
        return self._text(self.warnings)

    def _repr_html_(self) -> str:
        return tag("div", as_html(self._blocks(self.warnings)))


def grouped_result(
    by: tuple[str, ...],
    outcomes: Mapping[tuple[str, ...], Outcome],
    adjust: str,
    level: float,
) -> GroupedResult:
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
            result, diagnosis = (None, found) if isinstance(found, Diagnosis) else (found, None)
            groups.append(GroupResult(labels, result, pvalue, verdict, None, diagnosis))
    return GroupedResult(by, tuple(groups), adjust, level)


def _error_code(group: GroupResult) -> dict[str, str]:
    code = as_remark(group.error or "").code
    return {"error_code": code} if code else {}
