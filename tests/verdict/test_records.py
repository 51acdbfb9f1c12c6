"""What a series and a result know of how they were made."""

import copy
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcal
from jaxcal import calibration_series, calibration_test, series_test
from jaxcal.reductions import NAMES, Reduction

POOL = np.random.default_rng(0).normal(size=(4, 60, 11, 3))
OBS, MEMBERS = 1.3 * POOL[0, :, 0], POOL[0, :, 1:]


def named(name):
    def function(x):
        return jnp.sum(x**2)

    function.__name__ = name
    return function


def saved(result, folder):
    result.save(folder / "result.json")
    return jaxcal.load_result(folder / "result.json")


@pytest.mark.parametrize("name", ["energy", "log", "band_depth", "variogram"])
@pytest.mark.long
def test_a_function_does_not_pass_for_its_namesake(name, tmp_path):
    assert name in NAMES
    plain = calibration_test(OBS, MEMBERS, named("mine"))
    result = calibration_test(OBS, MEMBERS, named(name))
    gathered = series_test(calibration_series(OBS, MEMBERS, named(name)))
    for found in (result, gathered, saved(result, tmp_path), pickle.loads(pickle.dumps(result))):
        assert (found.verdict, found.reading) == ("miscalibrated", plain.reading)
        assert found.coverage == pytest.approx(plain.coverage, abs=1e-5)
        with pytest.raises(ValueError, match="no fair, proper score"):
            jaxcal.compare(found, found)


def test_a_users_reduction_keeps_its_direction(tmp_path):
    size = Reduction("size", lambda x, *_: jnp.sum(x**2, axis=1), surprise=1)
    result = calibration_test(OBS, MEMBERS, size)
    assert result.coverage[0.5] == pytest.approx(
        np.mean(np.clip(5.5 - 11 * result.series.pit_lower, 0, 1))
    )
    assert saved(result, tmp_path).coverage == result.coverage
    assert series_test(calibration_series(OBS, MEMBERS, size)).verdict == "overconfident"


@pytest.mark.parametrize("combine", [np.mean, np.sum, np.median, np.max])
def test_arithmetic_on_series_is_refused(combine):
    batches = calibration_series(POOL[:, :, 0], POOL[:, :, 1:])
    with pytest.raises(ValueError, match="is no PIT"):
        series_test(jax.tree.map(lambda x: combine(np.asarray(x), axis=0), batches))


def test_copies_of_a_series_give_its_result(tmp_path):
    result = calibration_test(OBS, MEMBERS)
    series = result.series
    copies = [
        series._replace(),
        series._replace(realized=2 * series.realized),
        copy.deepcopy(series),
        pickle.loads(pickle.dumps(series)),
        saved(result, tmp_path).series,
        jax.tree.map(lambda x: x.astype(np.float32), series),
    ]
    for other in copies:
        assert series_test(other).entropy.pvalue == pytest.approx(result.entropy.pvalue, rel=1e-4)
    with pytest.warns(jaxcal.CalibrationWarning, match="rebuilt"):
        series_test(series._replace(difference=2 * series.difference))


def test_a_series_built_by_hand_starts_a_scan():
    def step(_, batch):
        return calibration_series(batch[:, 0], batch[:, 1:]), None

    start = jaxcal.CalibrationSeries(*[jnp.zeros(60)] * 6)
    assert series_test(jax.lax.scan(step, start, POOL)[0]).reduction == "energy"


def test_remarks_keep_their_codes(tmp_path):
    with pytest.warns(jaxcal.CalibrationWarning):
        result = calibration_test(OBS[:12] * [1, 50, 1], MEMBERS[:12] * [1, 50, 1])
    for found in (result, saved(result, tmp_path), pickle.loads(pickle.dumps(result))):
        codes = [(warning.code, warning.about_input) for warning in found.warnings]
        assert codes == [("dominant_scale", True), ("few_periods", False)]
