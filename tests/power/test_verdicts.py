"""The joint verdict, the entropy test's form, and standardising."""

import jax
import numpy as np
import pytest

import jaxcal
from jaxcal import power

POOL = np.random.default_rng(0).lognormal(size=(30, 9, 2)).astype(np.float32) * [1, 30]
POOL[:, 0, 0] *= 1.5


@pytest.mark.long
@pytest.mark.parametrize("entropy", [None, "t", "moments"])
def test_each_decision_is_that_of_calibration_test(entropy):
    design = {
        "name": "fixed",
        "truth": lambda key, *_: (POOL[:, 0] + 1e-4 * jax.random.normal(key), POOL[:, 1:]),
        "forecast": lambda key, members, *_: members,
    }
    config = {"seed": 1, "dimensions": 2, "periods": 30, "members": 8, "replications": 1}
    config |= {"designs": [design], "standardize": True} | ({"entropy": entropy} if entropy else {})

    def result(form):
        return jaxcal.calibration_test(POOL[:, 0], POOL[:, 1:], standardize=True, entropy=form)

    pvalues = {
        "energy_verdict": result(entropy).pvalue,
        "energy_entropy": result(entropy or "t").entropy.pvalue,
    }
    for test, pvalue in pvalues.items():
        rates = [
            power.run(config, tests=[test], level=pvalue * x).rows[0].rate for x in (0.99, 1.01)
        ]
        assert rates == [0, 1]


def test_the_shortcut_holds_the_size_in_a_short_sample():
    normal = {"family": "normal"}
    config = {"seed": 1, "dimensions": 1, "periods": 20, "tests": ["log_entropy"], "lags": 0}
    config |= {"designs": [{"name": "same", "truth": normal, "forecast": normal}]}
    (row,) = power.run(config, entropy="moments", replications=2000).rows
    assert row.rate == pytest.approx(0.05, abs=3 * row.stderr)
