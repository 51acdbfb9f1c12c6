"""The distribution function of PITs that may be intervals."""

import numpy as np


def share_below(lower: np.ndarray, upper: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The ECDF on a grid from 0 to 1, with each period's mass spread evenly over its interval."""
    wide = upper > lower
    start, width, points = lower[wide], (upper - lower)[wide], np.sort(upper[~wide])
    spread = np.array([np.clip((z - start) / width, 0, 1).sum() for z in grid])
    # A PIT such as 3/10, computed in float32, must not cross the edge that it lies on.
    shares = (spread + np.searchsorted(points, grid + 1e-7, side="right")) / len(lower)
    shares[0] = 0.0  # A PIT of exactly 0 belongs to the first step.
    return shares
