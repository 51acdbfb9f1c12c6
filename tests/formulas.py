"""The formulas in plain float64 NumPy, to test against."""

import numpy as np
from scipy.spatial.distance import cdist


def energy_score(obs, members, fair=False, weights=None, distance=cdist):
    shares = np.ones(len(members)) if weights is None else np.asarray(weights, float)
    shares = shares / shares.sum()
    spread = shares @ distance(members, members) @ shares / (1 - fair * shares @ shares)
    return shares @ distance(members, [obs])[:, 0] - spread / 2


def pit_bounds(observed, simulated, estimator):
    slack = 1e-11 * abs(observed)
    below, at_most = np.sum(simulated < observed - slack), np.sum(simulated <= observed + slack)
    if estimator == "pooled":
        return below / (len(simulated) + 1), (at_most + 1) / (len(simulated) + 1)
    return at_most / len(simulated), at_most / len(simulated)


def energy_period(obs, members, estimator="pooled"):
    """Lower and upper PIT, realized and expected score."""
    count = len(members)
    if estimator == "pooled":
        pool = np.vstack([obs, members])
        values = cdist(pool, pool).sum(axis=1) / count
        observed, simulated = values[0], values[1:]
        spread = cdist(members, members).sum() / (count * (count - 1))
    else:
        reference, draws = (
            np.split(members, [count // 2]) if estimator == "split" else [members] * 2
        )
        observed, simulated = cdist([obs], reference).mean(), cdist(draws, reference).mean(axis=1)
        spread = simulated.mean()
    return *pit_bounds(observed, simulated, estimator), observed - spread / 2, spread / 2


def energy_series(obs, members, estimator="pooled"):
    pairs = zip(np.asarray(obs, float), np.asarray(members, float), strict=True)
    return np.array([energy_period(y, x, estimator) for y, x in pairs]).T


def assert_series(series, expected, *, rtol, pit_atol=1e-6):
    lower, upper, realized, spread = expected
    np.testing.assert_allclose(series.pit_lower, lower, atol=pit_atol)
    np.testing.assert_allclose(series.pit_upper, upper, atol=pit_atol)
    np.testing.assert_allclose(series.pit, (lower + upper) / 2, atol=pit_atol)
    np.testing.assert_allclose(series.expected, spread, rtol=rtol)
    scale = np.abs(realized) + spread
    assert np.all(np.abs(series.realized - realized) <= rtol * scale)
    assert np.all(np.abs(series.difference - (realized - spread)) <= rtol * scale)


def calibrated(periods, members, variables, seed=0):
    """Observations and ensembles from one law, whose mean changes from period to period."""
    rng = np.random.default_rng(seed)
    pool = rng.normal(size=(periods, members + 1, variables)) + rng.normal(
        size=(periods, 1, variables)
    )
    return pool[:, 0], pool[:, 1:]
