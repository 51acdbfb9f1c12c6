"""The part of a report that sets the groups side by side."""

from collections import defaultdict

import numpy as np

from jaxcal._report._advice import COSTS, MEND, SIZES, next_step
from jaxcal._support import Block, Heading, Html, Paragraph, Tabular, as_html, tag
from jaxcal._verdict import CalibrationResult
from jaxcal.io import GroupedResult, GroupResult, spanned_coverage, table_of
from jaxcal.stats import share_below

_MOST_LABELS, _ROWS_SHOWN = 24, 20
_KEY = (
    "T periods, d variables. The shares of outcomes in the 50% and 90% ranges should be near those "
    "figures, and are blank where the forecast leaves them open. A p-value below the level "
    "rejects; the adjusted one counts all tests and groups."
)
_OF_MEMBERS = (
    "J members. A lower score is better. The bars should be flat; high on the right means too many "
    "surprises."
)


def _small_histogram(result: CalibrationResult) -> Html:
    series, edges = result.series, np.linspace(0, 1, 11)
    shares = np.diff(share_below(series.pit_lower, series.pit_upper, edges))
    scale = 22 / max(shares.max(), 0.2)
    bars = "".join(f"M{8 * i} 22v{-share * scale:.1f}h7V22z" for i, share in enumerate(shares))
    return tag(
        "svg",
        tag("path", d=bars, fill="#4095c5"),
        tag("path", d=f"M0 {22 - 0.1 * scale:.1f}h80", stroke="#555", stroke_width=".6"),
        width="80",
        height="22",
        role="img",
        aria_label="PIT histogram",
    )


def group_table(grouped: GroupedResult, detailed: list[GroupResult]) -> list[Block | Html]:
    listed = grouped._listed()
    table, rows = grouped._table(listed), []
    for group, (*cells, verdict) in zip(listed, table.rows, strict=True):
        if grouped._fails(group):
            verdict = tag("strong", verdict)
        if group in detailed:
            verdict = tag("a", verdict, href=f"#group-{detailed.index(group)}")
        rows.append([*cells, verdict, _small_histogram(group.result) if group.result else ""])
    header = [*table.header, "" if grouped._of_quantiles else "surprise"]
    shown, hidden = rows[:_ROWS_SHOWN], rows[_ROWS_SHOWN:]
    blocks: list[Block | Html] = [
        Heading("Groups, the worst first" if hidden else "Groups", 2),
        Paragraph(_KEY if grouped._of_quantiles else f"{_KEY} {_OF_MEMBERS}", "quiet"),
        Tabular(header, shown, table.numeric),
    ]
    if hidden:
        more = as_html([Tabular(header, hidden, table.numeric)])
        blocks.append(tag("details", tag("summary", f"{len(hidden)} more groups"), more))
    return blocks


def typical_coverage(grouped: GroupedResult) -> str:
    """Of the widest region that most groups can speak of; empty if there is none."""
    found = [spanned_coverage(group) for group in grouped.groups if group._judge]
    for share in sorted(found[0], reverse=True):
        known = [held for coverage in found if (held := coverage[share]) is not None]
        if 2 * len(known) > len(found):
            return (
                f"In the median group, the range that should hold {share:.0%} of outcomes held "
                f"{np.median(known):.0%}."
            )
    return ""


def common_faults(grouped: GroupedResult) -> list[Block]:
    if not (causes := grouped._causes()):
        return []
    table = table_of(causes)
    steps = (next_step(x.kind, grouped._of_quantiles) if x.kind else "" for x in causes)
    rows = [[*row, step] for row, step in zip(table.rows, steps, strict=True)]
    return [
        Heading("What is wrong, and what to do", 2),
        Tabular([*table.header, "next step"], rows, table.numeric),
        Paragraph(COSTS if grouped._of_quantiles else f"{COSTS} {MEND}", "quiet"),
    ]


def _sizes_by_label(grouped: GroupedResult) -> dict[str, dict[str, np.ndarray]]:
    """For each label of each column, rows of bias in spreads, spread ratio, and its interval."""
    found: dict[str, dict[str, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    for group in grouped.groups:
        if group.diagnosis is None:
            continue
        sizes, event = group.diagnosis.sizes, group.diagnosis.sizes._event
        usable = sizes.spread > 0
        rows = np.stack(
            [sizes.bias.estimate / np.where(usable, sizes.spread, 1), *sizes.spread_ratio], 1
        )
        for axis, places in zip(event.axes, event.indices, strict=True):
            for k, label in enumerate(axis.text if 1 < len(axis.text) <= _MOST_LABELS else ()):
                found[axis.name][label].append(rows[usable & (places == k)])
        for column, label in group.labels.items():
            found[column][label].append(rows[usable])
    return {
        column: {label: np.concatenate(x) for label, x in labels.items() if sum(map(len, x))}
        for column, labels in found.items()
        if 1 < len(labels) <= _MOST_LABELS
    }


def where_it_is_off(grouped: GroupedResult) -> list[Block]:
    blocks: list[Block] = []
    for column, labels in _sizes_by_label(grouped).items():
        rows, distances = [], {}
        for label, values in labels.items():
            bias, ratio = np.median(values[:, :2], axis=0)
            narrow, wide = np.sum(values[:, 3] < 1), np.sum(values[:, 2] > 1)
            counts = (f"{count} of {len(values)}" for count in (narrow, wide))
            rows.append([label, f"{bias:+.2f}", f"{ratio:.2f}", *counts])
            side = f"{abs(bias):.2f} spreads too {'high' if bias > 0 else 'low'}"
            text = f"typically {ratio:.2f} times as wide as its errors, and {side}"
            distances[np.hypot(bias, np.log(max(ratio, 1e-9)))] = f"{column} {label}: {text}"
        header = [
            column,
            "Bias, in spreads",
            "Spread ratio",
            "Clearly too narrow",
            "Clearly too wide",
        ]
        blocks.append(Heading(f"By {column}", 3))
        if distances:
            worst = distances[sorted(distances)[-1]]
            blocks.append(Paragraph(f"The forecast is furthest off at {worst}."))
        blocks.append(Tabular(header, rows, range(1, 5)))
    if not blocks:
        return []
    count = sum(group.diagnosis is not None for group in grouped.groups)
    key = f"{SIZES} These are medians over {count} groups and their variables."
    return [Heading("Where it is off, and by how much", 2), Paragraph(key, "quiet"), *blocks]
