"""A side's labels and values as rows, with its blocks one below another."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from jaxcal._columns import Key, combine
from jaxcal._support import listing


@dataclass(frozen=True, eq=False)
class Rows:
    keys: dict[str, Key]
    values: np.ndarray  # (rows, 1), or (rows, J) if a row holds all members
    titles: dict[str, str] = field(default_factory=dict)  # of the keys, for messages

    def codes(self, names: tuple[str, ...], rows: np.ndarray) -> tuple[np.ndarray, int]:
        """A code for each combination of these keys' labels in `rows`, and their count."""
        return combine([self.keys[name].codes[rows] for name in names], rows.size)

    def describe(self, row: int, names: tuple[str, ...]) -> str:
        return ", ".join(f"{self.titles[name]} {self.keys[name].at(row)!r}" for name in names)

    def listing(self, names: tuple[str, ...]) -> str:
        return listing(self.titles[name] for name in names)

    def take(self, keep: np.ndarray) -> "Rows":
        if keep.all():
            return self
        keys = {name: key.with_codes(key.codes[keep]) for name, key in self.keys.items()}
        return replace(self, keys=keys, values=self.values[keep])


def stacked(keys: dict[str, Key], blocks: dict[str, np.ndarray], name: str | None) -> Rows:
    """`name` is that of a further key, for the blocks' titles."""
    first, *others = blocks.values()
    if others:
        keys = {n: key.with_codes(np.tile(key.codes, len(blocks))) for n, key in keys.items()}
    if name:
        codes = np.repeat(np.arange(len(blocks), dtype=np.int32), len(first))
        keys = keys | {name: Key(codes, pd.Index(list(blocks), dtype=object))}
    return Rows(keys, np.concatenate([first, *others]) if others else first)
