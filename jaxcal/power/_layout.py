"""Tables for people: the paper's layout, in Markdown and LaTeX."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

_SETTINGS = ("design", "dimension", "horizon", "members", "estimator", "kernel")
_LATEX_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


class Grid(NamedTuple):
    """Plain text cells. Each column has a group, which may be empty, and a heading."""

    columns: list[tuple[str, str]]
    body: list[list[str]]
    note: str


def _distinguishing_settings(rows: Sequence[Any]) -> list[str]:
    """The settings that vary between rows, after the design and dimension, which always show."""
    varying = [name for name in _SETTINGS[2:] if len({getattr(row, name) for row in rows}) > 1]
    return [*_SETTINGS[:2], *varying]


def common_settings(rows: Sequence[Any]) -> str:
    """The route, and the settings that get no column."""
    names = [name for name in _SETTINGS if name not in _distinguishing_settings(rows)]
    values = {name: getattr(rows[0], name) for name in ["route", *names, "replications"]}
    return ", ".join(f"{name} {value}" for name, value in values.items() if value is not None)


def grid(
    rows: Sequence[Any],
    column: Callable[[Any], tuple[str, str]],
    cell: Callable[[Any], str],
    note: str,
) -> Grid:
    """A line for each setting, in which each row's `cell` stands under its `column`."""
    settings = _distinguishing_settings(rows)
    lines: dict[tuple[str, ...], list[str]] = {}
    for row in rows:
        line = lines.setdefault(tuple(str(getattr(row, name)) for name in settings), [])
        line.append(cell(row) + "!" * bool(row.failed))
    if any(row.failed for row in rows):
        note += " A ! marks a figure that leaves out replications in which the test failed."
    columns = [("", name) for name in settings] + list(dict.fromkeys(map(column, rows)))
    return Grid(columns, [[*setting, *cells] for setting, cells in lines.items()], note)


def markdown(grid: Grid) -> str:
    """Padded pipe tables, one for each group of columns, so that they fit a terminal too."""
    groups = list(dict.fromkeys(group for group, _ in grid.columns if group)) or [""]
    lines = [[heading for _, heading in grid.columns], *grid.body]
    parts = []
    for shown in groups:
        kept = [place for place, (group, _) in enumerate(grid.columns) if group in ("", shown)]
        parts += [shown, _pipe_table([[line[place] for place in kept] for line in lines])]
    return "\n\n".join(filter(None, [*parts, grid.note]))


def _pipe_table(lines: list[list[str]]) -> str:
    # An underscore inside a word is no markup, and test names are full of them.
    markup = r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])"
    cells = [[re.sub(markup, r"\\\g<0>", cell) for cell in line] for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in cells)


def latex(grid: Grid) -> str:
    """A booktabs `tabular`, with the groups side by side and a space between designs."""
    spans, rules, first = [], [], 1
    for group, members in itertools.groupby(group for group, _ in grid.columns):
        width = len(list(members))
        spans.append(rf"\multicolumn{{{width}}}{{c}}{{{group}}}")
        rules += [rf"\cmidrule(lr){{{first}-{first + width - 1}}}"] * bool(group)
        first += width
    designs = [
        "\n".join(map(_latex_line, lines))
        for _, lines in itertools.groupby(grid.body, key=lambda line: line[0])
    ]
    return "\n".join(
        [
            f"% {grid.note}",
            rf"\begin{{tabular}}{{l{'r' * (len(grid.columns) - 1)}}}",
            r"\toprule",
            " & ".join(spans) + r" \\",
            " ".join(rules),
            _latex_line([heading for _, heading in grid.columns]),
            r"\midrule",
            "\n\\addlinespace\n".join(designs),
            r"\bottomrule",
            r"\end{tabular}",
        ]
    )


def _latex_line(cells: Sequence[str]) -> str:
    return " & ".join(cell.translate(str.maketrans(_LATEX_ESCAPES)) for cell in cells) + r" \\"
