"""A document as a few plain blocks, and its two forms: text and HTML."""

import html
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass


class Html(str):
    """Markup that `tag` or `as_html` made. Any other string is text, and is escaped."""


@dataclass(frozen=True)
class Heading:
    """A line that is never wrapped. Without a `level`, it is a plain line in HTML too."""

    text: str
    level: int | None = None
    anchor: str | None = None


@dataclass(frozen=True)
class Paragraph:
    text: str
    kind: str | None = None  # its class in a page's style sheet


@dataclass(frozen=True)
class Tabular:
    """The `numeric` columns are set to the right.

    In text, columns are two spaces apart and as wide as their cells, unless `widths` fixes them.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: range = range(0)
    widths: Sequence[int] | None = None
    indent: int = 0


@dataclass(frozen=True)
class Findings:
    """A result's sentences, after its warnings and before its notes."""

    sentences: Sequence[str]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def paragraphs(self) -> list[Paragraph]:
        # A warning may quote a note in full, which then need not stand twice.
        notes = (x for x in self.notes if not any(x in warning for warning in self.warnings))
        texts = *(f"Warning: {x}" for x in self.warnings), *self.sentences
        return [Paragraph(text) for text in (*texts, *(f"Note: {x}" for x in notes))]


Block = Heading | Paragraph | Tabular | Findings


def printable(text: str) -> str:
    """Text without the control characters that would steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def as_text(
    blocks: Iterable[Block], *, width: int = 100, hang: int = 2, break_on_hyphens: bool = False
) -> str:
    """Paragraphs are wrapped at `width`, and their later lines indented by `hang`."""
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * hang, break_on_hyphens=break_on_hyphens
    )
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Heading):
            lines.append(printable(block.text))
        elif isinstance(block, Tabular):
            lines += _table_lines(block)
        else:
            paragraphs = block.paragraphs() if isinstance(block, Findings) else [block]
            lines += (wrapper.fill(printable(paragraph.text)) for paragraph in paragraphs)
    return "\n".join(lines)


def _table_lines(table: Tabular) -> Iterator[str]:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = table.widths or [max(map(len, column)) for column in zip(*rows, strict=True)]
    gap = "" if table.widths else "  "
    for row in rows:
        cells = (
            cell.rjust(widths[i]) if i in table.numeric else cell.ljust(widths[i])
            for i, cell in enumerate(row)
        )
        yield " " * table.indent + gap.join(cells).rstrip()


def tag(name: str, *children: str, **attributes: str | None) -> Html:
    """An element. Write `class_` for class, and `aria_label` for aria-label."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    if name in ("br", "img"):
        return Html(f"<{name}{listed}>")
    inside = "".join(child if isinstance(child, Html) else html.escape(child) for child in children)
    return Html(f"<{name}{listed}>{inside}</{name}>")


def as_html(blocks: Iterable[Block | Html]) -> Html:
    """An element for each block, a line each. A notebook wants them in `tag("div", ...)`."""
    return Html("\n".join(map(_element, blocks)))


def _element(block: Block | Html) -> Html:
    if isinstance(block, Html):
        return block
    if isinstance(block, Heading):
        return tag(f"h{block.level}" if block.level else "p", block.text, id=block.anchor)
    if isinstance(block, Findings):
        return as_html(block.paragraphs())
    if isinstance(block, Paragraph):
        # A browser would break a command's option at its hyphens.
        text = re.sub(r"--[a-z][a-z-]+", r"<code>\g<0></code>", html.escape(block.text))
        return tag("p", Html(text), class_=block.kind)
    head = tag("thead", _row("th", block.header, block.numeric))
    body = tag("tbody", *(_row("td", row, block.numeric) for row in block.rows))
    return tag("div", tag("table", head, body), class_="wide")


def _row(name: str, cells: Sequence[str], numeric: range) -> Html:
    elements = (
        tag(name, cell, class_="number" if i in numeric else None) for i, cell in enumerate(cells)
    )
    return tag("tr", *elements)
