"""The accelerator's path, run on the CPU for its values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcal
from jaxcal import kernels
from jaxcal._arrays import _placement
from jaxcal._runtime import Problem, Programs
from jaxcal.distributions import Normal, NormalMixture
from tests import formulas

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")]


@pytest.fixture
def calls(monkeypatch):
    """The name, precision and type of members of every program that runs."""
    seen, original = [], Programs.call

    def call(self, function, static, arguments, target):
        seen.append((function.__name__, np.dtype(target.dtype).name, type(arguments[1])))
        return original(self, function, static, arguments, target)

    monkeypatch.setattr(Programs, "call", call)
    return seen


def on_both(monkeypatch, compute):
    on_cpu = compute()
    monkeypatch.setattr(_placement, "_HOST_PLATFORMS", set())
    with kernels.assuming(kernels.Conditions(on_cpu=False)):
        return on_cpu, compute()


@pytest.mark.parametrize(
    "reduction", [x for x in jaxcal.reductions.NAMES if x not in ("log", "dovern_manner")]
)
def test_every_reduction_agrees_with_the_cpu_in_float32(reduction, monkeypatch, calls):
    obs, members = (x.astype(np.float32) for x in formulas.calibrated(30, 12, 3))

    def series():
        calls.clear()
        return jaxcal.calibration_test(obs, jnp.asarray(members), reduction).series

    expected, actual = on_both(monkeypatch, series)
    np.testing.assert_allclose(actual, expected, rtol=2e-4, atol=2e-5)
    assert calls[0][1] == "float32"
    assert issubclass(calls[0][2], jax.Array)


def test_only_small_samples_leave_the_device(accelerator, monkeypatch):
    obs, members = (x.astype(np.float32) for x in formulas.calibrated(2000, 200, 10))
    fetched, original = [], Problem.members_at
    monkeypatch.setattr(Problem, "members_at", lambda *x: fetched.append(len(x[1])) or original(*x))
    result = jaxcal.calibration_test(obs, jnp.asarray(members))
    assert result.periods == 2000
    assert sum(fetched) < 200


def test_periods_in_doubt_are_done_again_in_float64(accelerator, calls):
    obs, members = (x.astype(np.float32) for x in formulas.calibrated(30, 12, 3))
    obs[3] *= 1e-30
    members[3] *= 1e-30
    members[5, 0] = 1e9
    series = jaxcal.calibration_test(obs, jnp.asarray(members)).series
    formulas.assert_series(series, formulas.energy_series(obs, members), rtol=1e-5)
    assert [dtype for name, dtype, _ in calls if name == "_block_series"] == ["float32", "float64"]


def test_missing_members_on_a_device(monkeypatch):
    obs, members = (x.astype(np.float32) for x in formulas.calibrated(30, 12, 3))
    members[::2, 4, 1] = np.nan

    def series():
        forecast, options = jnp.asarray(members), {"nan_policy": "omit"}
        return [
            jaxcal.calibration_test(obs, forecast, g, **options).series for g in ("energy", "mean")
        ]

    np.testing.assert_allclose(*on_both(monkeypatch, series), rtol=1e-4, atol=1e-5)
    with pytest.raises(ValueError, match="period 0, member 4, variable 1"):
        jaxcal.calibration_test(obs, jnp.asarray(members))


@pytest.mark.parametrize(("dtype", "offset"), [(np.float32, 0), (np.float64, 1e9)])
def test_draws_are_made_where_they_are_used(dtype, offset, monkeypatch, calls):
    obs = (formulas.calibrated(30, 2, 3)[0] + offset).astype(dtype)
    forecast = Normal(np.full(3, offset, dtype), 2 * np.eye(3, dtype=dtype))

    def series():
        calls.clear()
        return jaxcal.calibration_test(obs, forecast, key=jax.random.key(0), draws=40).series

    np.testing.assert_allclose(*on_both(monkeypatch, series), rtol=1e-4, atol=1e-5)
    _, precision, members = next(call for call in calls if call[0] == "_block_series")
    assert precision == "float32"
    assert issubclass(members, jax.Array)


@pytest.mark.parametrize("variables", [2, 12])
def test_the_mixture_density_and_the_variogram_score(variables, monkeypatch):
    obs, means = formulas.calibrated(5, 37, variables)
    mixture = NormalMixture(means, np.broadcast_to(np.eye(variables), (37, variables, variables)))

    def scores():
        return jaxcal.scores.log_score(obs, mixture), jaxcal.scores.variogram_score(obs, means)

    np.testing.assert_allclose(*on_both(monkeypatch, scores), rtol=2e-5)
