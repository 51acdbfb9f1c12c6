"""The HTML report."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jaxcal import plot
from jaxcal._diagnosis import KINDS, Diagnosis, percent
from jaxcal._report import _advice as advice
from jaxcal._report._groups import common_faults, group_table, typical_coverage, where_it_is_off
from jaxcal._report._html import blank_figure, image, page
from jaxcal._support import Block, Heading, Html, Paragraph, Tabular, as_remark, tag, write_text
from jaxcal._verdict import CalibrationResult, pvalue_text
from jaxcal._version import __version__
from jaxcal.io import GroupedResult, GroupResult, grouped_result
from jaxcal.plot import SIZE, headline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVERVIEW = (
    "The score PIT says how surprising an outcome was: it is the share of members that the "
    "forecast found less surprising. If the forecast is calibrated, the bars are flat, the curve "
    "stays in its band, and the dots show no pattern. PITs near 1 mean too many surprises."
)
_FLUCTUATION = (
    "How much more the outcomes surprised the forecast than it expected, over a rolling window. "
    "A stretch outside the band hints at a passing fault, even if that cancels overall."
)
_UNADJUSTED = "In this section, p-values are not adjusted for the number of groups."
_MOST_VARIABLES = 24
_MOST_NAMES = 12


def _first_tested(grouped: GroupedResult) -> CalibrationResult:
    return next(group.result for group in grouped.groups if group.result)


def whole(grouped: GroupedResult) -> GroupedResult | CalibrationResult | Diagnosis:
    """What the command answers with: the groups or, if there are none, the one result."""
    first = grouped.groups[0]
    return grouped if grouped.by else first.result or first.diagnosis or grouped


def worst(grouped: GroupedResult, count: int) -> list[GroupResult]:
    """The groups to show in detail."""
    return [grouped.groups[k] for k in grouped._worst_first()[: count if grouped.by else 1]]


def verdict_within(grouped: GroupedResult, group: GroupResult) -> str:
    """What must be said before a group's own verdict, which ignores the other groups."""
    if group.diagnosis and group.diagnosis.findings and grouped.by and not grouped._fails(group):
        return f"Among {len(grouped._pvalues)} groups, what follows could be chance."
    return ""


def figure_of(group: GroupResult) -> "Figure":
    if group.result is None:
        return plot.sizes(group.diagnosis, figure=blank_figure((SIZE[0], 3.9)))
    figure = plot.overview(group.result, figure=blank_figure(SIZE))
    if isinstance(group._judge, Diagnosis):
        headline(figure, group._judge._lead())
    return figure


def _paragraphs(texts: Iterable[str], kind: str | None = None) -> list[Paragraph]:
    return [Paragraph(text, kind) for text in texts]


def _plots(result: CalibrationResult) -> list[Html]:
    overview = plot.overview(result, figure=blank_figure(SIZE))
    overview.suptitle("")  # The page has given the verdict.
    images = [image(overview, "Score PITs and score differences", _OVERVIEW)]
    if np.isfinite(result.series.difference).all() and not result.sequential:
        figure = blank_figure((SIZE[0], 3.0))
        plot.fluctuation_path(result, ax=figure.subplots())
        images.append(image(figure, "Fluctuation test", _FLUCTUATION))
    return images


def _tests(result: CalibrationResult) -> Tabular:
    if test := result.sequential:
        question = "Has evidence of a fault built up at any time?"
        rows = [["Sequential", question, f"{test.statistic:.3g}", pvalue_text(test.pvalue)]]
    else:
        gbt, entropy = result.gbt, result.entropy
        of_ranks = "Do outcomes rank like members, by how surprising they are?"
        of_means = "Is the forecast as surprised, on average, as it expects to be?"
        rows = [
            ["GBT", of_ranks, f"{gbt.statistic:.2f}", pvalue_text(gbt.pvalue)],
            ["Entropy", of_means, f"{entropy.statistic:.2f}", pvalue_text(entropy.pvalue)],
            ["Both", "Twice the smaller p-value", "", pvalue_text(result.pvalue)],
        ]
    return Tabular(["Test", "Question", "Statistic", "p-value"], rows, range(2, 4))


def _extent(result: CalibrationResult) -> Paragraph:
    span = f" ({result.times[0]} to {result.times[-1]})" if result.times else ""
    members = f"{result.members} members, " if result.members else ""
    variables = "variables" if result.variables > 1 else "variable"
    names = list(result.variable_names or ())
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES:] = ["…"]
    listed = f": {'; '.join(names)}" if names else ""
    return Paragraph(
        f"{result.periods} periods{span}, {members}{result.variables} {variables}{listed}. The "
        f"mean {result.reduction} score is {result.mean_score:.4g}. A p-value is the chance that "
        "a calibrated forecast looks this bad."
    )


def _findings(diagnosis: Diagnosis) -> list[Block | Html]:
    items = []
    for finding in diagnosis.findings:
        if not finding._is_negligible:
            kind = KINDS[finding.kind]
            cost = "" if finding.gain is None else f" (costs {percent(finding.gain)})"
            step = advice.next_step(finding.kind, bool(diagnosis.levels))
            fault = tag("strong", kind.title), f"{cost}. {finding.message}"
            items.append(tag("li", *fault, tag("br"), tag("em", "Next step:"), f" {step}"))
    listed: list[Block | Html] = [tag("ol", *items)] if items else []
    return [*listed, *_paragraphs(diagnosis._negligible())]


def _sizes(diagnosis: Diagnosis) -> list[Block | Html]:
    header, *rows = diagnosis.sizes._rows(_MOST_VARIABLES)
    key = advice.SIZES
    if len(rows) < diagnosis.variables:
        key += f" These {len(rows)} of the {diagnosis.variables} variables are furthest off."
    blocks: list[Block | Html] = [Paragraph(key, "quiet"), Tabular(header, rows, range(1, 5))]
    if diagnosis.variables > 1:
        figure = plot.sizes(diagnosis.sizes, figure=blank_figure((SIZE[0], 3.4)))
        caption = "A calibrated forecast has a bias of 0 and a ratio of 1, give or take chance."
        blocks.append(image(figure, "Bias and spread ratio", caption))
    return blocks


def _faults(group: GroupResult, failure: str | None) -> list[Block | Html]:
    if group.diagnosis is None:
        return [Paragraph(failure)] if failure else []
    blocks = _findings(group.diagnosis)
    if blocks and group._judge is not group.diagnosis:
        blocks.insert(0, Paragraph(advice.MONITORED, "quiet"))
    return blocks


def _evidence(group: GroupResult, level: int) -> list[Block | Html]:
    result = group.result
    blocks: list[Block | Html] = []
    if group.diagnosis is not None:
        blocks += [Heading("By how much", level), *_sizes(group.diagnosis)]
        if table := group.diagnosis._coverage_table():
            blocks += [Heading("How often each interval held the outcome", level), *table]
    if result is None:
        return blocks
    blocks += [Heading("Tests of the score", level), _extent(result), _tests(result)]
    if isinstance(group._judge, Diagnosis):
        blocks.append(Paragraph(advice.place_of_the_tests(result, group._judge), "quiet"))
    return [*blocks, Heading("Plots", level), *_plots(result)]


def _method(result: CalibrationResult, horizons: set[int]) -> str:
    """The tests that gave the p-values, with only the options that they used."""
    span = " to ".join(map(str, sorted({min(horizons), max(horizons)}))) if horizons else "unknown"
    if result.sequential:
        return f"sequential test; horizon {span}"
    parts = [f"GBT test {result.gbt_test}", f"entropy test {result.entropy_test}"]
    if result.gbt_test == "knueppel" or result.entropy_test == "t":
        bandwidth = "automatic" if result.lags is None else result.lags
        prewhitened = ", prewhitened" if result.prewhiten else ""
        parts.append(f"HAC kernel {result.kernel}, bandwidth {bandwidth}{prewhitened}")
    return "; ".join([*parts, f"horizon {span}"])


def _settings(grouped: GroupedResult) -> str:
    if grouped._of_quantiles:
        return f"Tests of quantiles; level {grouped.level:g}. jaxcal {__version__}."
    result = _first_tested(grouped)
    basis, scalings = result._basis, []
    if basis and basis.standardized:
        scalings.append("standardised")
    if basis and basis.weight_marks:
        scalings.append("weighted")
    variables = f" on {' and '.join(scalings)} variables" if scalings else ""
    horizons = {g.result.horizon for g in grouped.groups if g.result and g.result.horizon}
    return (
        f"Reduction {result.reduction}{variables}, {result.estimator} estimator; "
        f"{_method(result, horizons)}; level {result.level:g}. jaxcal {__version__}."
    )


def _reading(group: GroupResult) -> str:
    if group.result is None:
        return group.diagnosis._lead() if group.diagnosis else ""
    if isinstance(group._judge, Diagnosis):
        lead = group._judge._lead()
    else:
        lead = group.result._reading("a diagnosis")
    return f"{lead} {group.result._coverage.sentence()}"


def _verdict(grouped: GroupedResult) -> Paragraph:
    if grouped.by:
        text = f"{grouped._lead()} {typical_coverage(grouped)}".strip()
    else:
        text = _reading(grouped.groups[0])
    fails = any(map(grouped._fails, grouped.groups))
    return Paragraph(text, "verdict rejected" if fails else "verdict")


def _remarks(grouped: GroupedResult) -> list[Block]:
    warnings = [warning for warning in grouped.warnings if not as_remark(warning).about_input]
    remarks = [*_paragraphs(warnings, "warning"), *_paragraphs(grouped.notes, "quiet")]
    return [Heading("Warnings and notes" if warnings else "Notes", 2), *remarks] if remarks else []


def _of_one(grouped: GroupedResult, failures: Mapping[str, str]) -> list[Block | Html]:
    (group,) = grouped.groups
    blocks = _faults(group, failures.get(group.name))
    if group.diagnosis and group.diagnosis.findings:
        key = Paragraph(f"{advice.COSTS} {advice.MEND}" if group.result else advice.COSTS, "quiet")
        blocks = [Heading("What is wrong, and what to do", 2), *blocks, key]
    return [*blocks, *_remarks(grouped), *_evidence(group, 2)]


def _of_many(
    grouped: GroupedResult, details: int, failures: Mapping[str, str]
) -> list[Block | Html]:
    detailed = worst(grouped, details)
    blocks: list[Block | Html] = [*_paragraphs(grouped._scope(), "quiet"), *common_faults(grouped)]
    blocks += [*where_it_is_off(grouped), *group_table(grouped, detailed), *_remarks(grouped)]
    for i, group in enumerate(detailed):
        blocks += [
            Heading(f"{group.name}: {grouped._answer(group)}", 2, anchor=f"group-{i}"),
            Paragraph(f"{_UNADJUSTED} {verdict_within(grouped, group)}".strip(), "quiet"),
            Paragraph(_reading(group)),
            *_faults(group, failures.get(group.name)),
            *_evidence(group, 3),
        ]
    return blocks


def report(
    grouped: GroupedResult,
    details: int,
    files: Sequence[str],
    summary: str,
    failures: Mapping[str, str],
) -> str:
    blocks: list[Block | Html] = [Heading("Calibration report", 1)]
    if files:
        blocks.append(Paragraph(" against ".join(files), "quiet"))
    # A doubt about the input may void the verdict, so it alone comes before.
    doubts = (warning for warning in grouped.warnings if as_remark(warning).about_input)
    blocks += [*_paragraphs(doubts, "warning"), _verdict(grouped)]
    blocks.append(
        Paragraph(advice.OF_QUANTILES if grouped._of_quantiles else advice.INTRODUCTION, "quiet")
    )
    blocks += _of_many(grouped, details, failures) if grouped.by else _of_one(grouped, failures)
    blocks.append(Heading("Settings", 2))
    if summary:
        blocks.append(Paragraph(f"Read as {summary}.", "quiet"))
    blocks.append(Paragraph(_settings(grouped), "quiet"))
    return page(": ".join(["Calibration report", *files[:1]]), blocks)


def write_report(
    result: CalibrationResult | GroupedResult,
    path: str | os.PathLike[str],
    *,
    diagnosis: Diagnosis | None = None,
    details: int = 5,
) -> None:
    """Write the page of `jaxcal test --report`. It needs the `plot` extra.

    Args:
        result: From `calibration_test`, or from `io.calibration_by_group`, best with
            `diagnose=True`.
        path: The HTML file.
        diagnosis: For a single result, that of the same forecast. The page then leads with its
            verdict, and has the faults, their costs and their sizes.
        details: How many of the worst groups get a section of their own.
    """
    if isinstance(result, CalibrationResult):
        grouped = grouped_result((), {(): result}, "none", result.level)
        result = replace(grouped, groups=(replace(grouped.groups[0], diagnosis=diagnosis),))
    elif not isinstance(result, GroupedResult) or diagnosis is not None:
        raise ValueError(
            "Pass the result of calibration_test, perhaps with a diagnosis, and then the path. "
            "Groups get their diagnoses from calibration_by_group(..., diagnose=True)."
        )
    write_text(path, report(result, details, (), "", {}))
