"""The HTML report."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jaxcal import plot
from jaxcal._diagnosis import Diagnosis
from jaxcal._report import _advice as advice
from jaxcal._report._groups import group_table, typical_coverage, where_it_is_off
from jaxcal._report._html import blank_figure, image, page
from jaxcal._support import Block, Heading, Html, Paragraph, Tabular, tag, write_text
from jaxcal._verdict import CalibrationResult, pvalue_text
from jaxcal._version import __version__
from jaxcal.io import GroupedResult, GroupResult, grouped_result
from jaxcal.plot import SIZE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OVERVIEW = (
    "The score PIT says how surprising an outcome was: it is the share of members that the "
    "forecast found less surprising. If the forecast is calibrated, the bars are flat, the curve "
    "stays in its band, and the dots show no pattern. PITs near 1 mean too many surprises."
)
_FLUCTUATION = (
    "How much more the outcomes surprised the forecast than it expected, over a rolling window. "
    "Outside the band, it was miscalibrated for a time, even if that cancels overall."
)
_UNADJUSTED = (
    "This group has one of the smallest p-values. From here on, none is adjusted for the number "
    "of groups."
)
_TEST_LATER = (
    "Fit a correction on earlier periods and test it on later ones, or it will flatter itself."
)
_MOST_VARIABLES = 24
_MOST_NAMES = 12


def _first_tested(grouped: GroupedResult) -> CalibrationResult:
    return next(group.result for group in grouped.groups if group.result)


def whole(grouped: GroupedResult) -> GroupedResult | CalibrationResult:
    """What the command answers with: the groups or, if there are none, the one result."""
    return grouped if grouped.by else _first_tested(grouped)


def worst(grouped: GroupedResult, count: int) -> list[GroupResult]:
    """The groups to show in detail."""
    return [grouped.groups[k] for k in grouped._worst_first()[: count if grouped.by else 1]]


def figure_of(result: CalibrationResult) -> "Figure":
    return plot.overview(result, figure=blank_figure(SIZE))


def _paragraphs(texts: Iterable[str], kind: str | None = None) -> list[Paragraph]:
    return [Paragraph(text, kind) for text in texts]


def _plots(result: CalibrationResult) -> list[Html]:
    images = [image(figure_of(result), "Score PITs and score differences", _OVERVIEW)]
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


def _findings(result: CalibrationResult, diagnosis: Diagnosis) -> list[Block | Html]:
    blocks: list[Block | Html] = [
        *_paragraphs((x for x in diagnosis.warnings if x not in result.warnings), "warning"),
        *_paragraphs(advice.reconciliation(result, diagnosis)),
    ]
    items = []
    for finding in diagnosis.findings:
        step = (
            "Mend that first, and look again."
            if finding.follows
            else advice.NEXT_STEPS[finding.kind]
        )
        title = tag("strong", advice.TITLES[finding.kind])
        text = f" (p-value {pvalue_text(finding.pvalue)}). {finding.message}"
        items.append(tag("li", title, text, tag("br"), tag("em", "Next step:"), f" {step}"))
    if items:
        blocks += [tag("ol", *items), Paragraph(_TEST_LATER, "quiet")]
    return blocks


def _sizes(diagnosis: Diagnosis) -> list[Block | Html]:
    header, *rows = diagnosis.sizes._rows(_MOST_VARIABLES)
    key = advice.SIZES
    if len(rows) < diagnosis.variables:
        key += f" These {len(rows)} of the {diagnosis.variables} variables are furthest off."
    blocks: list[Block | Html] = [Paragraph(key, "quiet"), Tabular(header, rows, range(1, 5))]
    if diagnosis.variables > 1:
        figure = plot.sizes(diagnosis, figure=blank_figure((SIZE[0], 3.4)))
        caption = "A calibrated forecast has a bias of 0 and a ratio of 1, give or take chance."
        blocks.append(image(figure, "Bias and spread ratio", caption))
    return blocks


def _detail(group: GroupResult, failure: str | None, level: int) -> list[Block | Html]:
    result = group.result
    assert result is not None
    blocks: list[Block | Html] = []
    if group.diagnosis is not None:
        blocks.append(Heading("Diagnosis: what is wrong, and what to do", level))
        blocks += _findings(result, group.diagnosis)
        blocks += [Heading("By how much", level), *_sizes(group.diagnosis)]
    elif failure:
        blocks += [Heading("Diagnosis", level), Paragraph(failure)]
    blocks += [Heading("Tests", level), _extent(result), _tests(result)]
    return [*blocks, Heading("Plots", level), *_plots(result)]


def _settings(result: CalibrationResult) -> str:
    basis, scalings = result._basis, []
    if basis and basis.standardized:
        scalings.append("standardised")
    if basis and basis.weight_marks:
        scalings.append("weighted")
    variables = f" on {' and '.join(scalings)} variables" if scalings else ""
    bandwidth = "automatic" if result.lags is None else result.lags
    prewhitened = ", prewhitened" if result.prewhiten else ""
    return (
        f"Reduction {result.reduction}{variables}, {result.estimator} estimator; entropy test "
        f"{result.entropy_test}; HAC kernel {result.kernel}, bandwidth {bandwidth}{prewhitened}; "
        f"level {result.level:g}. jaxcal {__version__}."
    )


def _verdict(grouped: GroupedResult) -> Paragraph:
    if grouped.by:
        reading, covered = grouped.reading, typical_coverage(grouped)
    else:
        reading = _first_tested(grouped)._reading("the diagnosis")
        covered = _first_tested(grouped)._coverage.sentence()
    return Paragraph(f"{reading} {covered}", "verdict rejected" if grouped.rejected else "verdict")


def report(
    grouped: GroupedResult,
    details: int,
    files: Sequence[str],
    summary: str,
    failures: Mapping[str, str],
) -> str:
    answer, detailed = whole(grouped), worst(grouped, details)
    blocks: list[Block | Html] = [Heading("Calibration report", 1)]
    if files:
        blocks.append(Paragraph(" against ".join(files), "quiet"))
    blocks.append(Paragraph(advice.INTRODUCTION, "quiet"))
    blocks += [*_paragraphs(answer.warnings, "warning"), _verdict(grouped)]
    if grouped.by:
        blocks += [*where_it_is_off(grouped), *group_table(grouped, detailed)]
    blocks += _paragraphs(answer.notes, "quiet")
    for i, group in enumerate(detailed):
        if grouped.by and group.result:
            blocks += [
                Heading(f"{group.name}: {group.verdict}", 2, anchor=f"group-{i}"),
                Paragraph(_UNADJUSTED, "quiet"),
                *_paragraphs(group.result.warnings, "warning"),
                Paragraph(advice.coverage_in_words(*group.result.coverage.values())),
                *_paragraphs(group.result.notes, "quiet"),
            ]
        blocks += _detail(group, failures.get(group.name), 3 if grouped.by else 2)
    blocks.append(Heading("Settings", 2))
    if summary:
        blocks.append(Paragraph(f"Read as {summary}.", "quiet"))
    blocks.append(Paragraph(_settings(_first_tested(grouped)), "quiet"))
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
        diagnosis: For a single result, that of the same forecast. It adds faults and sizes.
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
