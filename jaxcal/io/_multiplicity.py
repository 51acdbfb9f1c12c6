"""P-values adjusted for the number of groups."""

import numpy as np

ADJUSTMENTS = {"holm": "Holm", "bh": "Benjamini-Hochberg", "none": "no"}


def adjusted(pvalues: np.ndarray, method: str) -> np.ndarray:
    """Holm's step-down or Benjamini and Hochberg's step-up p-values."""
    if method == "none":
        return pvalues
    order, count = np.argsort(pvalues), len(pvalues)
    ranks = np.arange(1, count + 1)
    if method == "holm":
        stepped = np.maximum.accumulate((count + 1 - ranks) * pvalues[order])
    else:
        stepped = np.minimum.accumulate((count / ranks * pvalues[order])[::-1])[::-1]
    return np.minimum(stepped, 1.0)[np.argsort(order)]
