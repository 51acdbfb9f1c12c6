"""Numbers from cells of text, under either decimal mark and never by a guess."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcal._columns._keys import raw_key, text_of
from jaxcal._support import layout_option, option_of

# In place of a table's decimal mark: semicolons hint at a locale where 1.234 is a whole number.
POINT_IN_DOUBT = "?"
MISSING = frozenset(
    ("", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "#n/a", ".", "-", "nat")
)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return re.compile(rf"[+-]?(?:{digits}(?:e[+-]?[0-9]+)?|inf|infinity)")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_AMOUNT = re.compile(r"\W{0,2}[0-9][0-9.,]*(e[+-]?[0-9]+)? ?\D{0,6}")
_UNGROUP = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}


def _tidy(cell: object) -> str:
    return unicodedata.normalize("NFKC", text_of(cell)).replace("−", "-").lower()


def spread_cells(column: pd.Series) -> pd.Series:
    """A few hundred cells from all over a column."""
    return column.iloc[:: max(1, len(column) // 200)]


def _sample(column: pd.Series) -> list[str]:
    return [cell for cell in map(_tidy, spread_cells(column)) if cell not in MISSING]


def looks_numeric(column: pd.Series) -> bool:
    """Whether most of a column is numbers. A stray word is for `to_numbers` to report."""
    if column.dtype.kind in "iufb":
        return True
    if column.dtype.kind in "mM":
        return False
    cells = _sample(column)
    numbers = sum(any(g.fullmatch(cell) for g in _GRAMMARS.values()) for cell in cells)
    return 2 * numbers >= len(cells)


def looks_like_amounts(column: pd.Series) -> bool:
    """Whether most of a column is numbers, be it with a unit or a sign such as "<"."""
    cells = _sample(column)
    return 2 * sum(bool(_AMOUNT.fullmatch(cell)) for cell in cells) >= len(cells)


def looks_measured(column: pd.Series) -> bool:
    """Whether a column has fractions that seldom recur. A label recurs with every member."""
    return (
        any(re.search(r"[.,][0-9]*[1-9]", cell) for cell in _sample(column))
        and looks_numeric(column)
        and 2 * raw_key(column).size > len(column)
    )


def to_numbers(columns: Sequence[pd.Series], source: str, decimal: str | None) -> list[np.ndarray]:
    """Each column as floats, with NaN for a missing value. One decimal mark holds for all."""
    for column in columns:
        if column.dtype.kind in "mMc":
            raise ValueError(
                f"Column {column.name!r} of the {source} holds {column.dtype}, not real numbers. "
                f"Name the right column with {layout_option(value=...)} or "
                f"{layout_option(obs_value=...)}."
            )
    keys = {i: raw_key(c) for i, c in enumerate(columns) if c.dtype.kind not in "iufb"}
    cells = {i: key.labels.to_numpy(dtype=object) for i, key in keys.items()}
    parsed = _plain(cells) if decimal in (None, ".") else None
    if parsed is None:
        tidy = {i: [_tidy(cell) for cell in column] for i, column in cells.items()}
        filled = [
            (str(columns[i].name), cell, written)
            for i in tidy
            for cell, written in zip(tidy[i], cells[i], strict=True)
            if cell not in MISSING
        ]
        mark = _decimal_mark(filled, source, decimal)
        parsed = {
            i: np.array([np.nan if c in MISSING else float(c.translate(_UNGROUP[mark])) for c in t])
            for i, t in tidy.items()
        }
    return [
        parsed[i][keys[i].codes] if i in keys else _floats(column)
        for i, column in enumerate(columns)
    ]


def _floats(column: pd.Series) -> np.ndarray:
    kind = np.float32 if column.dtype == np.float32 else np.float64
    return column.to_numpy(dtype=kind, na_value=np.nan)


def _plain(cells: dict[int, np.ndarray]) -> dict[int, np.ndarray] | None:
    """The fast path: every cell is a number as Python writes it, or a common missing value."""
    try:
        if any("_" in "".join(column) for column in cells.values()):  # float("1_0") is 10.
            return None
        return {
            i: np.where((column == "") | (column == "NA"), "nan", column).astype(np.float64)
            for i, column in cells.items()
        }
    except (ValueError, TypeError):
        return None


def _decimal_mark(cells: list[tuple[str, str, object]], source: str, decimal: str | None) -> str:
    """Each of `cells` is given by its column, its tidied text, and what was written."""
    marks = [decimal] if decimal in _GRAMMARS else list(_GRAMMARS)
    misfits = {
        mark: [
            (name, text_of(raw)) for name, cell, raw in cells if not _GRAMMARS[mark].fullmatch(cell)
        ]
        for mark in marks
    }
    fitting = [mark for mark in marks if not misfits[mark]]
    if not fitting:
        mark = min(marks, key=lambda m: len(misfits[m]))
        name, cell = misfits[mark][0]
        raise ValueError(
            f"Column {name!r} of the {source} holds {cell[:40]!r}, which is not a number with the "
            f"decimal mark {mark!r}. Correct that cell (leave it empty if the value is missing), "
            "and remove any row of units or totals."
        )
    if len(fitting) == 2:
        doubtful = ",." if decimal == POINT_IN_DOUBT else ","
        for name, cell, _ in cells:
            if any(mark in cell for mark in doubtful):
                raise ValueError(
                    f"Column {name!r} of the {source} holds {cell!r}, where the mark may set off "
                    "decimals or thousands. Name the decimal mark: "
                    f"{option_of('read', decimal='point')} or "
                    f"{option_of('read', decimal='comma')}."
                )
    return fitting[0]


def counts_rows(column: pd.Series, *, loosely: bool = False) -> bool:
    """Whether a column numbers the rows from 0 or 1; if `loosely`, also what is left of such."""
    if not all(text_of(cell).isdecimal() for cell in spread_cells(column)):
        return False
    key = raw_key(column)
    if not all(label.isdecimal() and len(label) < 19 for label in key.text):
        return False
    numbers = np.array(key.text, np.int64)[key.codes]
    distinct, steps = key.size == len(column), np.diff(numbers)
    if not loosely:
        return distinct and numbers.min() in (0, 1) and np.ptp(numbers) == len(column) - 1
    shuffled = distinct and numbers.max() < 2 * len(column)
    return bool(shuffled or (steps > 0).all() or np.mean(steps == 1) > 0.5)
