"""A scale that changes over time, as far as the periods before foretell it."""

import numpy as np

from jaxcal.stats._arrays import Array, mean_product, ratio, unit_of

# Below this standard deviation of the log scale, weighting gains too little to be worth its words.
_NOTABLE_CHANGE = 0.4


def foreseen_scale(spread: Array) -> Array:
    """For spreads (..., T), a scale with mean log zero; exactly 1 where it hardly changes.

    A period's own spread shares its sampling error with that period's score, so weights made of
    it would bias a mean. The two periods before stand in, as far as they predict it.
    """
    spread = spread / unit_of(spread)
    # A dry spell has no spread, and must not get all the weight.
    has_gaps = (spread == 0).any(axis=-1, keepdims=True)
    mean, low = spread.mean(axis=-1, keepdims=True), np.quantile(spread, 0.25, -1, keepdims=True)
    floor = np.where(has_gaps, mean, low) / 4
    logs = np.log(spread + floor + np.finfo(float).tiny)
    logs -= logs.mean(axis=-1, keepdims=True)
    padded = np.concatenate([logs[..., 2:0:-1], logs], axis=-1)
    before = (padded[..., :-2] + padded[..., 1:-1]) / 2
    before -= before.mean(axis=-1, keepdims=True)
    slope = np.clip(ratio(mean_product(before, logs), mean_product(before, before)), 0, 1)
    foreseen = slope[..., None] * before
    return np.exp(foreseen * (foreseen.std(axis=-1, keepdims=True) > _NOTABLE_CHANGE))
