import warnings

import numpy as np
import pytest
from scipy import signal

from jaxcal import CalibrationWarning, calibration_test
from jaxcal.distributions import Normal
from tests.samples import MEMBERS, OBS


def scaled(*units):
    return OBS * units, MEMBERS * units


def chains(members, correlation):
    noise = np.random.default_rng(0).normal(size=(200, members + 100, 3))
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)[:, 100:]


@pytest.mark.parametrize(
    ("obs", "forecast", "options", "message"),
    [
        (OBS, MEMBERS, {"estimator": "split"}, "too small"),
        (OBS, chains(66, 0), {"estimator": "single"}, "too small"),
        (OBS > 1, chains(200, 0) > 1, {"estimator": "split"}, "tied"),
        (OBS, np.sort(chains(200, 0), axis=1), {"estimator": "split"}, "sorted"),
        (OBS, chains(200, 0.9), {}, "autocorrelated.*thin"),
        (OBS * [1, 100, 1], MEMBERS * [1, 100, 1], {}, "variable 1 dominates.*standardize"),
        (*scaled(1, 100, 1), {"variable_weights": [2, 1, 3]}, "variable 1 dominates"),
        (*scaled(100, 100, 1), {"variable_weights": [1, 1, 1]}, "such as variable 2"),
        (*scaled(100, 100, 1), {"variable_weights": [0.5, 0.6, 1]}, "such as variable 2"),
        (*scaled(1e4, 100, 1), {"variable_weights": [0, 1, 1]}, "variable 1 dominates"),
        (OBS[:, 0] > 2, MEMBERS[..., 0] > 2, {"entropy": "t"}, "ties with many members"),
        (OBS, chains(200, 0.9), {"estimator": "split"}, "autocorrelated"),
        (OBS, chains(100, 0.4), {"reduction": "dawid_sebastiani"}, "autocorrelated"),
        (
            OBS,
            OBS[::-1, None] + MEMBERS[0] * np.linspace(1, 2, 200)[:, None, None],
            {},
            "one set of",
        ),
        (OBS[:12], MEMBERS[:12], {}, "only 12 periods"),
    ],
)
def test_warnings(obs, forecast, options, message):
    with pytest.warns(CalibrationWarning, match=message):
        result = calibration_test(obs, forecast, **options)
    assert "Warning: " in str(result)


@pytest.mark.parametrize(
    ("obs", "forecast", "options"),
    [
        (OBS, MEMBERS, {}),
        (OBS, chains(200, 0), {}),
        (OBS, np.sort(chains(200, 0), axis=1), {}),
        (OBS, chains(1000, 0.9), {"estimator": "split"}),
        (OBS, np.sort(MEMBERS, axis=1), {}),
        (OBS * [1, 100, 1], MEMBERS * [1, 100, 1], {"standardize": True}),
        (*scaled(100, 100, 1), {"variable_weights": [1e-4, 1e-4, 1]}),
        (*scaled(1, 100, 1), {"variable_weights": [1, 0, 1]}),
        (*scaled(1, 100, 1), {"variable_weights": [0, 1, 0]}),
        (OBS, MEMBERS, {"variable_weights": [1, 1e-4, 1e4]}),
    ],
)
def test_no_warning_where_the_test_holds(obs, forecast, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", CalibrationWarning)
        assert not calibration_test(obs, forecast, **options).warnings


@pytest.mark.filterwarnings("error")
def test_an_exact_law_needs_no_draws():
    assert calibration_test(OBS, Normal(np.zeros(3), np.eye(3)), "log", draws=0).members == 0
