"""The rows that hold samples, where a table also has room for quantiles or parameters."""

from collections.abc import Collection

import numpy as np

from jaxcal._labels._layout import Remarks
from jaxcal._labels._sources import Source
from jaxcal._support import listing


def sample_rows(table: Source, column: str, samples: Collection[str], remarks: Remarks) -> Source:
    """`column` says what each row holds, and `samples` are its labels for a draw."""
    kind = table.key(column)
    is_sample = np.array([label.lower() in samples for label in kind.text])
    if not is_sample.any():
        raise ValueError(
            f"{table.where(column)} holds {listing(kind.text)}, but no 'sample'. The tests need "
            "samples, which say how the variables vary together, or else a hub's quantiles."
        )
    if others := [label for label in kind.text if label.lower() not in samples]:
        remarks.note(f"Rows whose {column} is {listing(others)} are not used.", "rows_not_samples")
    return table.rows(is_sample[kind.codes])
