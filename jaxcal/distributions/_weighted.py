"""Members that are not equally likely."""

from typing import NamedTuple

from jaxcal._arrays import ArrayLike


class Weighted(NamedTuple):
    """`members` (T, J, d) with `weights` (T, J) or (J,), as from a particle filter.

    The weights need not add to one. With `member_axis=0` they are (J, T), as the members are.
    """

    members: ArrayLike
    weights: ArrayLike
