"""The pieces of a page that loads nothing from elsewhere and runs no script."""

import base64
import io
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

from jaxcal._support import Block, Html, as_html, require, tag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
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
li { margin-bottom: .6rem; }
summary { cursor: pointer; color: #0060a0; margin: .6rem 0; }
"""


def blank_figure(size: tuple[float, float]) -> "Figure":
    # Not through pyplot, which may look for a screen.
    return require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def image(figure: "Figure", description: str, caption: str) -> Html:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(stream, format="png", dpi=150, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"
    return tag("figure", tag("img", alt=description, src=source), tag("figcaption", caption))


def page(title: str, blocks: Iterable[Block | Html]) -> str:
    text = (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title)}\n<style>{_STYLE}</style>\n"
        f"</head>\n<body>\n{as_html(blocks)}\n</body>\n</html>\n"
    )
    return text.encode(errors="replace").decode()
