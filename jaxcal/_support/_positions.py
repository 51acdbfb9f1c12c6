"""Finding labels among other labels."""

from collections.abc import Hashable, Iterable

import numpy as np


def _exact(label: object) -> Hashable:
    if isinstance(label, np.datetime64 | np.timedelta64):
        return label.astype(f"{label.dtype.kind}8[us]").item()
    return label


def _rounded(key: Hashable) -> Hashable:
    return float(np.float32(key)) if isinstance(key, float | np.floating) else key


def comparable(*sides: Iterable[object]) -> list[list[Hashable]]:
    """Keys under which times and numbers find themselves in another precision."""
    exact = [[_exact(label) for label in side] for side in sides]
    rounded = [[_rounded(key) for key in side] for side in exact]
    merges = any(len(set(a)) < len(set(b)) for a, b in zip(rounded, exact, strict=True))
    return exact if merges else rounded


def positions(wanted: Iterable[object], present: Iterable[object]) -> np.ndarray:
    """Where each of the `wanted` labels stands among those `present`; −1 if it does not."""
    ours, theirs = comparable(wanted, present)
    place = {key: k for k, key in enumerate(theirs)}
    return np.array([place.get(key, -1) for key in ours], int)


def rearrangement(wanted: Iterable[object], present: Iterable[object]) -> np.ndarray | None:
    """The `positions`, if both are the same labels in another order."""
    ours, theirs = comparable(wanted, present)
    if ours == theirs or len(ours) != len(theirs) or set(ours) != set(theirs):
        return None
    return positions(ours, theirs)
