"""A side's labels and values as rows, with its blocks one below another."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcal._columns import Key


@dataclass(frozen=True, eq=False)
class Rows:
    keys: dict[str, Key]
    values: np.ndarray  # (rows, 1), or (rows, J) if a row holds all members

    def take(self, keep: np.ndarray) -> "Rows":
        if keep.all():
            return self
        keys = {name: key.with_codes(key.codes[keep]) for name, key in self.keys.items()}
        return Rows(keys, self.values[keep])


def stacked(keys: dict[str, Key], blocks: dict[str, np.ndarray], name: str | None) -> Rows:
    """`name` is that of a further key, for the blocks' titles."""
    first, *others = blocks.values()
    if others:
        keys = {n: key.with_codes(np.tile(key.codes, len(blocks))) for n, key in keys.items()}
    if name:
        codes = np.repeat(np.arange(len(blocks), dtype=np.int32), len(first))
        keys = keys | {name: Key(codes, pd.Index(list(blocks), dtype=object))}
    return Rows(keys, np.concatenate([first, *others]) if others else first)
