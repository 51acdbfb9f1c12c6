"""Quarters as whole numbers, counted from the year 0."""

import re


def parse_quarter(text: str) -> int | None:
    """The quarter written as 1965Q4 or 1965:Q4, or None."""
    found = re.fullmatch(r"([0-9]{4})[:\- ]?Q([1-4])", text.strip().upper())
    return 4 * int(found[1]) + int(found[2]) - 1 if found else None


def quarter_label(quarter: int) -> str:
    return f"{quarter // 4}Q{quarter % 4 + 1}"
