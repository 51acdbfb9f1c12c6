"""The HTML report: one page that loads nothing from elsewhere and runs no script."""

import base64
import io
import re
import warnings
from collections.abc import Iterable
from html import escape
from typing import Any, NamedTuple

import numpy as np

from jaxcal import plot
from jaxcal._support import require
from jaxcal._verdict import PASSED, pvalue_text
from jaxcal._version import __version__
from jaxcal.io import UNTESTED, GroupedResult, GroupResult
from jaxcal.plot import SIZE, share_below

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; margin-bottom: 0; }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
h3 { font-size: 1.05rem; margin-bottom: .3rem; }
a { color: #0060a0; }
.quiet, figcaption { color: #555; font-size: .9rem; }
.verdict, .warning { padding: .6rem 1rem; border-left: 5px solid #0072b2; background: #eef5fa; }
.verdict { font-size: 1.1rem; }
.verdict.rejected { border-color: #d55e00; background: #fcf1e8; }
.warning { border-color: #e6b800; background: #fdf9e6; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #e4e4e4; text-align: left; }
th { border-bottom-color: #777; }
.number { text-align: right; white-space: nowrap; }
strong { color: #a84700; font-weight: 600; }
figure { margin: 1.2rem 0; break-inside: avoid; }
img { max-width: 100%; height: auto; }
code { white-space: nowrap; }
svg { display: block; }
"""
_OVERVIEW = (
    "The score PIT is the rank of the outcome's score among the members' scores; it is uniform if "
    "the forecast is calibrated. With a proper score, PITs near 1 and differences above 0 mean "
    "that outcomes surprise the forecast more than it expects."
)
_FLUCTUATION = (
    "The score difference over a rolling window. Outside the band, the forecast was miscalibrated "
    "for a time, even if that cancels over the whole sample."
)


class Detail(NamedTuple):
    """A tested group with its diagnosis, or the reason why there is none."""

    group: GroupResult
    diagnosis: Any
    failure: str


def whole(grouped: GroupedResult) -> Any:
    """What the command answers with: the groups or, if there are none, the one result."""
    return grouped if grouped.by else grouped.groups[0].result


def _figure(size: tuple[float, float]) -> Any:
    # Not through pyplot, which may look for a screen.
    return require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def figure_of(result: Any) -> Any:
    return plot.overview(result, figure=_figure(SIZE))


def _image(figure: Any, description: str, caption: str) -> str:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(stream, format="png", dpi=150, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"
    image = f'<img alt="{description}" src="{source}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _plots(result: Any) -> str:
    images = _image(figure_of(result), "Score PITs and score differences", _OVERVIEW)
    if np.isfinite(result.series.difference).all():
        figure = _figure((SIZE[0], 3.0))
        plot.fluctuation_path(result, ax=figure.subplots())
        images += _image(figure, "Fluctuation test", _FLUCTUATION)
    return images


def _small_histogram(result: Any) -> str:
    series, edges = result.series, np.linspace(0, 1, 11)
    shares = np.diff(share_below(series.pit_lower, series.pit_upper, edges))
    scale = 22 / max(shares.max(), 0.2)
    bars = "".join(f"M{8 * i} 22v{-share * scale:.1f}h7V22z" for i, share in enumerate(shares))
    return (
        '<svg width="80" height="22" role="img" aria-label="PIT histogram">'
        f'<path d="{bars}" fill="#4095c5"/>'
        f'<path d="M0 {22 - 0.1 * scale:.1f}h80" stroke="#555" stroke-width=".6"/></svg>'
    )


def _table(header: list[str], rows: Iterable[list[str]], numeric: range) -> str:
    """Cells are HTML already."""

    def line(tag: str, cells: list[str]) -> str:
        kinds = (' class="number"' if i in numeric else "" for i in range(len(cells)))
        return "".join(
            f"<{tag}{kind}>{cell}</{tag}>" for kind, cell in zip(kinds, cells, strict=True)
        )

    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    head = f"<thead><tr>{line('th', header)}</tr></thead>"
    return f'<div class="wide"><table>{head}<tbody>{body}</tbody></table></div>'


def _groups(grouped: GroupedResult, details: list[Detail]) -> str:
    anchors = {id(detail.group): i for i, detail in enumerate(details)}
    header, *cells = grouped._table()
    rows = []
    for group, row in zip(grouped._listed(), cells, strict=True):
        *rest, verdict = map(escape, row)
        if group.verdict not in (PASSED, UNTESTED):
            verdict = f"<strong>{verdict}</strong>"
        if id(group) in anchors:
            verdict = f'<a href="#group-{anchors[id(group)]}">{verdict}</a>'
        rows.append([*rest, verdict, _small_histogram(group.result) if group.result else ""])
    numeric = range(len(grouped.by), len(header) - 1)
    key = (
        "T periods, J members, d variables. The adjusted p-value counts both tests and all groups."
    )
    table = _table([*map(escape, header), "score PIT"], rows, numeric)
    return f'<h2>Groups</h2><p class="quiet">{key}</p>{table}'


def _with_code(text: str) -> str:
    return re.sub(r"--[a-z][a-z-]+", r"<code>\g<0></code>", escape(text))


def _tests(result: Any) -> str:
    tests = (
        ("GBT", "Is the score PIT uniform?", result.gbt),
        ("Entropy", "Do realized and expected scores agree on average?", result.entropy),
    )
    rows = [
        [name, question, f"{test.statistic:.2f}", escape(pvalue_text(test.pvalue))]
        for name, question, test in tests
    ]
    rows.append(["Both", "Twice the smaller p-value", "", escape(pvalue_text(result.pvalue))])
    span = f" ({result.times[0]} to {result.times[-1]})" if result.times else ""
    names = result.variable_names or ()
    listed = f": {'; '.join(names[:12])}{'; …' * (len(names) > 12)}" if names else ""
    sizes = (
        f"{result.periods} periods{span}, {result.members} members, {result.variables} "
        f"variable{'s' * (result.variables > 1)}{listed}."
    )
    table = _table(["Test", "Question", "Statistic", "p-value"], rows, range(2, 4))
    return f"<p>{escape(sizes)}</p>{table}"


def _diagnosis(detail: Detail) -> str:
    if detail.diagnosis is None:
        return f"<p>{escape(detail.failure)}</p>"
    findings, result = detail.diagnosis.findings, detail.group.result
    cautions = "".join(
        f'<p class="warning">{escape(text)}</p>'
        for text in detail.diagnosis.warnings
        if result and text not in result.warnings
    )
    if not findings:
        return f"<p>No specific fault was found.</p>{cautions}"
    rows = (
        [f.kind.replace("_", "&nbsp;"), escape(pvalue_text(f.pvalue)), escape(f.message)]
        for f in findings
    )
    return _table(["Finding", "p-value", "What it means"], rows, range(1, 2)) + cautions


def report(
    grouped: GroupedResult,
    details: list[Detail],
    files: list[str],
    summary: str,
    standardized: bool,
) -> str:
    def cautions(source: Any) -> str:
        return "".join(f'<p class="warning">{_with_code(text)}</p>' for text in source.warnings)

    def notes(source: Any) -> str:
        return "".join(f'<p class="quiet">{escape(text)}</p>' for text in source.notes)

    first: Any = next(group.result for group in grouped.groups if group.result)
    reading = whole(grouped).reading.replace("jaxcal.diagnose", "the diagnosis")
    parts = [
        "<h1>Calibration report</h1>",
        f'<p class="quiet">{escape(" against ".join(files))}</p>',
        cautions(whole(grouped)),
        f'<p class="verdict{" rejected" * bool(grouped.rejected)}">{escape(reading)}</p>',
        notes(whole(grouped)),
    ]
    if grouped.by:
        parts.append(_groups(grouped, details))
    for i, detail in enumerate(details):
        group, result = detail.group, detail.group.result
        sections = {
            "Tests": _tests(result),
            "Diagnosis": _diagnosis(detail),
            "Plots": _plots(result),
        }
        if grouped.by:
            parts.append(
                f'<h2 id="group-{i}">{escape(group.name)}: {escape(group.verdict)}</h2>'
                '<p class="quiet">This group has one of the smallest p-values. From here on, '
                f"none is adjusted for the number of groups.</p>{cautions(result)}{notes(result)}"
            )
        tag = "h3" if grouped.by else "h2"
        parts += [f"<{tag}>{title}</{tag}>{content}" for title, content in sections.items()]
    bandwidth = "automatic" if first.lags is None else first.lags
    settings = (
        f"Reduction {first.reduction}{' on standardised variables' * standardized}, "
        f"{first.estimator} estimator; HAC kernel {first.kernel}, bandwidth {bandwidth}"
        f"{', prewhitened' * first.prewhiten}; level {first.level:g}. jaxcal {__version__}."
    )
    lines = [f"Read as {summary}."] * bool(summary) + [settings]
    parts += ["<h2>Settings</h2>", *(f'<p class="quiet">{escape(line)}</p>' for line in lines)]
    body = "\n".join(parts)
    return (
        (
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>Calibration report: {escape(files[0])}</title>\n<style>{_STYLE}</style>\n"
            f"</head>\n<body>\n{body}\n</body>\n</html>\n"
        )
        .encode(errors="replace")
        .decode()
    )
