"""The Schaake shuffle."""

import numpy as np
from numpy.typing import ArrayLike


def schaake_shuffle(members: ArrayLike, template: ArrayLike) -> np.ndarray:
    """Reorder each variable's members so that their ranks are those of `template`.

    Each variable keeps its values, and the variables take on the template's rank dependence
    (Clark et al., 2004). With a raw ensemble as the template this is ensemble copula coupling.

    Args:
        members: (..., J, d) draws or quantiles of each variable, in any order.
        template: Joint observations of the same shape, or one (J, d) for all leading axes.
            Ties are ranked in the order of their rows, which makes variables with many ties
            look dependent: add a little noise to those first.

    >>> schaake_shuffle([[1, 10], [2, 20], [3, 30]], [[0.5, 7], [0.1, 9], [0.9, 8]])
    array([[ 2, 10],
           [ 1, 30],
           [ 3, 20]])
    """
    values, pattern = np.asarray(members), np.asarray(template)
    if values.ndim < 2 or pattern.shape not in (values.shape, values.shape[-2:]):
        raise ValueError(
            f"members has shape {values.shape} and template {pattern.shape}. Give members as "
            "(..., J, d), and a template of the same shape or of shape (J, d)."
        )
    for name, given, array in (("members", members, values), ("template", template, pattern)):
        if array.dtype.kind not in "biuf" or np.isnan(array).any() or np.ma.is_masked(given):
            raise ValueError(f"{name} has missing or non-numeric values. Drop or fill them.")
    ranks = pattern.argsort(axis=-2, kind="stable").argsort(axis=-2)
    return np.take_along_axis(np.sort(values, axis=-2), np.broadcast_to(ranks, values.shape), -2)
