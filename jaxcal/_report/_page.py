"""The HTML report."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from jaxcal import plot
from jaxcal._diagnosis import Diagnosis
from jaxcal._report import _advice as advice
from jaxcal._report._groups import group_table, typical_coverage, where_it_is_off
from jaxcal._report._html import blank_figure, image, page, paragraphs, table
from jaxcal._support import write_text
from jaxcal._verdict import CalibrationResult, pvalue_text
from jaxcal._version import __version__
from jaxcal.io import GroupedResult, GroupResult, grouped_result
from jaxcal.plot import SIZE

_OVERVIEW = (
    "The score PIT says how surprising an outcome was: it is the share of members that the "
    "forecast found less surprising. If the forecast is calibrated, the bars are flat, the curve "
    "stays in its band, and the dots show no pattern. PITs near 1 mean too many surprises."
)
_FLUCTUATION = (
    "How much more the outcomes surprised the forecast than it expected, over a rolling window. "
    "Outside the band, it was miscalibrated for a time, even if that cancels overall."
)
_MOST_VARIABLES = 24


def whole(grouped: GroupedResult) -> Any:
    """What the command answers with: the groups or, if there are none, the one result."""
    return grouped if grouped.by else grouped.groups[0].result


def worst(grouped: GroupedResult, count: int) -> list[GroupResult]:
    """The groups to show in detail."""
    return [grouped.groups[k] for k in grouped._worst_first()[: count if grouped.by else 1]]


def figure_of(result: Any) -> Any:
    return plot.overview(result, figure=blank_figure(SIZE))


def _plots(result: Any) -> str:
    images = image(figure_of(result), "Score PITs and score differences", _OVERVIEW)
    if np.isfinite(result.series.difference).all() and not result.sequential:
        figure = blank_figure((SIZE[0], 3.0))
        plot.fluctuation_path(result, ax=figure.subplots())
        images += image(figure, "Fluctuation test", _FLUCTUATION)
    return images


def _tests(result: Any) -> str:
    tests = [
        ("GBT", "Do outcomes rank like members, by how surprising they are?", result.gbt),
        (
            "Entropy",
            "Is the forecast as surprised, on average, as it expects to be?",
            result.entropy,
        ),
    ]
    if result.sequential:
        tests = [("Sequential", "Has evidence of a fault built up at any time?", result.sequential)]
    rows = [
        [
            name,
            question,
            f"{test.statistic:{'.3g' if result.sequential else '.2f'}}",
            escape(pvalue_text(test.pvalue)),
        ]
        for name, question, test in tests
    ]
    if not result.sequential:
        rows.append(["Both", "Twice the smaller p-value", "", escape(pvalue_text(result.pvalue))])
    span = f" ({result.times[0]} to {result.times[-1]})" if result.times else ""
    names = result.variable_names or ()
    listed = f": {'; '.join(names[:12])}{'; …' * (len(names) > 12)}" if names else ""
    members = f"{result.members} members, " * bool(result.members)
    sizes = (
        f"{result.periods} periods{span}, {members}{result.variables} "
        f"variable{'s' * (result.variables > 1)}{listed}. The mean {result.reduction} score is "
        f"{result.mean_score:.4g}. A p-value is the chance that a calibrated forecast looks "
        "this bad."
    )
    return paragraphs([sizes]) + table(
        ["Test", "Question", "Statistic", "p-value"], rows, range(2, 4)
    )


def _findings(result: CalibrationResult, diagnosis: Diagnosis) -> str:
    items = []
    for finding in diagnosis.findings:
        step = (
            "Mend that first, and look again."
            if finding.follows
            else advice.NEXT_STEPS[finding.kind]
        )
        pvalue = escape(pvalue_text(finding.pvalue))
        title = f"<strong>{advice.TITLES[finding.kind]}</strong> (p-value {pvalue})."
        items.append(f"<li>{title} {escape(finding.message)}<br><em>Next step:</em> {step}</li>")
    after = [
        "Fit a correction on earlier periods and test it on later ones, or it will flatter itself."
    ]
    return (
        paragraphs((x for x in diagnosis.warnings if x not in result.warnings), "warning")
        + paragraphs(advice.reconciliation(result, diagnosis))
        + (f"<ol>{''.join(items)}</ol>{paragraphs(after, 'quiet')}" if items else "")
    )


def _sizes(diagnosis: Diagnosis) -> str:
    header, *rows = ([*map(escape, row)] for row in diagnosis.sizes._rows(_MOST_VARIABLES))
    part = f" These {len(rows)} of the {diagnosis.variables} variables are furthest off."
    text = paragraphs([advice.SIZES + part * (len(rows) < diagnosis.variables)], "quiet")
    if diagnosis.variables == 1:
        return text + table(header, rows, range(1, 5))
    figure = plot.sizes(diagnosis, figure=blank_figure((SIZE[0], 3.4)))
    caption = "A calibrated forecast has a bias of 0 and a ratio of 1, give or take chance."
    return text + table(header, rows, range(1, 5)) + image(figure, "Bias and spread ratio", caption)


def _detail(group: GroupResult, failure: str | None, tag: str) -> list[str]:
    result, sections = group.result, {}
    assert result is not None
    if group.diagnosis is not None:
        sections["Diagnosis: what is wrong, and what to do"] = _findings(result, group.diagnosis)
        sections["By how much"] = _sizes(group.diagnosis)
    elif failure:
        sections["Diagnosis"] = paragraphs([failure])
    sections |= {"Tests": _tests(result), "Plots": _plots(result)}
    return [f"<{tag}>{title}</{tag}>{content}" for title, content in sections.items()]


def report(
    grouped: GroupedResult,
    details: int,
    files: Sequence[str],
    summary: str,
    failures: Mapping[str, str],
) -> str:
    first: Any = next(group.result for group in grouped.groups if group.result)
    answer, detailed = whole(grouped), worst(grouped, details)
    reading = answer.reading.replace("jaxcal.diagnose", "the diagnosis")
    covered = (
        typical_coverage(grouped)
        if grouped.by
        else advice.coverage_in_words(*first.coverage.values())
    )
    parts = [
        "<h1>Calibration report</h1>",
        paragraphs([" against ".join(files), advice.INTRODUCTION][not files :], "quiet"),
        paragraphs(answer.warnings, "warning"),
        paragraphs([f"{reading} {covered}"], "verdict" + " rejected" * bool(grouped.rejected)),
    ]
    if grouped.by:
        parts += [where_it_is_off(grouped), group_table(grouped, detailed)]
    parts.append(paragraphs(answer.notes, "quiet"))
    for i, group in enumerate(detailed):
        if grouped.by and group.result:
            parts += [
                f'<h2 id="group-{i}">{escape(group.name)}: {escape(group.verdict)}</h2>',
                '<p class="quiet">This group has one of the smallest p-values. From here on, '
                "none is adjusted for the number of groups.</p>",
                paragraphs(group.result.warnings, "warning"),
                paragraphs([advice.coverage_in_words(*group.result.coverage.values())]),
                paragraphs(group.result.notes, "quiet"),
            ]
        parts += _detail(group, failures.get(group.name), "h3" if grouped.by else "h2")
    basis, bandwidth = first._basis, "automatic" if first.lags is None else first.lags
    variables = " and ".join(
        ["standardised"] * bool(basis and basis.standardized)
        + ["weighted"] * bool(basis and basis.weight_marks)
    )
    settings = (
        f"Reduction {first.reduction}{f' on {variables} variables' * bool(variables)}, "
        f"{first.estimator} estimator; entropy test {first.entropy_test}; HAC kernel "
        f"{first.kernel}, bandwidth {bandwidth}{', prewhitened' * first.prewhiten}; level "
        f"{first.level:g}. jaxcal {__version__}."
    )
    parts += [
        "<h2>Settings</h2>",
        paragraphs([*[f"Read as {summary}."] * bool(summary), settings], "quiet"),
    ]
    return page(": ".join(["Calibration report", *files[:1]]), parts)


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
