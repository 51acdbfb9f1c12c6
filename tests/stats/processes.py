"""Simulated series, and tolerances from the Monte Carlo error."""

import numpy as np
from scipy.signal import lfilter


def ar1(rng, rho, shape):
    """A stationary Gaussian AR(1) with variance 1."""
    shocks = rng.normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)


def on_grid(pit, members):
    """The intervals that an untied ensemble would give for these PITs."""
    below = np.minimum(np.floor(pit * (members + 1)), members)
    return below / (members + 1), (below + 1) / (members + 1)


def intervals(values):
    """The PIT intervals of values[..., 0] among the others."""
    obs, places = values[..., :1], values.shape[-1]
    return (values < obs).sum(-1) / places, (values <= obs).sum(-1) / places


def assert_rate(rate, runs, low=0.05, high=0.05):
    """The true rate lies in [low, high], give or take 3.5 standard errors."""
    error = 3.5 / np.sqrt(runs)
    assert (
        low - error * np.sqrt(low * (1 - low)) <= rate <= high + error * np.sqrt(high * (1 - high))
    )


def assert_size(pvalues, low=0.05, high=0.05):
    assert_rate(np.mean(pvalues < 0.05), pvalues.size, low, high)
