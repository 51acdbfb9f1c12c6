"""How large a file may be."""

from pathlib import Path

MAX_TEXT_BYTES = 4_000_000_000
MAX_LINE_BYTES = 2**26
MAX_SHEET_BYTES = 1_000_000_000
MAX_CELLS = 2_000_000_000
MAX_COLUMNS = 100_000


def refuse_above(count: int, limit: int, path: Path, unit: str) -> None:
    if count > limit:
        raise ValueError(
            f"{path} holds {count:,} {unit}, and the limit is {limit:,}. Test it in parts, or "
            "save the arrays as NPY files, which are read piece by piece."
        )
