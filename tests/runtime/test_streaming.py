import json
import os
import subprocess
import sys
import tracemalloc

import jax
import numpy as np
import pytest

import jaxcal
from jaxcal import calibration_test
from tests import formulas
from tests.samples import MEMBERS, OBS, assert_same


@pytest.mark.parametrize("count", [20, 300])
@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x + 1e9,
        lambda x: x * 1e-200,
        lambda x: x * 1e200,
        lambda x: x * 0.1 + 273.15,
        lambda x: (x * 2.0**-80).astype(np.float32),
        lambda x: (x * 2.0**80).astype(np.float32),
        lambda x: x.astype(np.uint8),
        lambda x: x.astype(np.int64) + 2**45,
        lambda x: x.astype(">f4"),
        lambda x: x.astype(np.float16),
    ],
)
@pytest.mark.long
def test_offsets_units_and_types_change_nothing(count, convert):
    obs, members = (np.round(2 * x) + 50 for x in formulas.calibrated(40, count, 2))
    assert_same(
        calibration_test(convert(obs), convert(members)), calibration_test(obs, members), 1e-4
    )


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("narrow", [np.float32, np.float16])
def test_readings_tie_across_float_types(narrow, x64):
    obs, members = (np.round(x) / 10 for x in (OBS, MEMBERS))
    for forecast in (members[0], members):
        expected = calibration_test(obs, forecast, "average_rank").series.pit
        for pair in ((obs, forecast.astype(narrow)), (obs.astype(narrow), forecast)):
            np.testing.assert_array_equal(
                calibration_test(*pair, "average_rank").series.pit, expected
            )
    pure = jaxcal.calibration_series(obs, members.astype(narrow), "average_rank")
    np.testing.assert_allclose(pure.pit, expected, atol=1e-6)


def test_a_users_function_is_never_stale_and_compiles_only_when_it_changes(compilations):
    state = {"weights": np.array([1.0, 0, 0])}

    def weighted(x):
        return x @ state["weights"]

    np.testing.assert_allclose(calibration_test(OBS, MEMBERS, weighted).series.realized, OBS[:, 0])
    state["weights"] = np.array([0, 1.0, 0])
    np.testing.assert_allclose(calibration_test(OBS, MEMBERS, weighted).series.realized, OBS[:, 1])
    compilations.clear()
    calibration_test(OBS[:99], MEMBERS[:99], weighted)
    assert not compilations


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("variables", [1, 3, 30])
@pytest.mark.parametrize("trouble", ["outlier", "clusters"])
def test_float32_input_that_float32_cannot_resolve(variables, trouble):
    obs, members = formulas.calibrated(12, 300, variables)
    if trouble == "outlier":
        members[:, 0] = 1e9
    else:
        members[:, ::2] += 1e6
    obs, members = obs.astype(np.float32), members.astype(np.float32)
    result = calibration_test(obs, members)
    formulas.assert_series(
        result.series, formulas.energy_series(obs, members), rtol=1e-5, pit_atol=1.01 / 301
    )


@pytest.mark.long
def test_a_memory_map_is_streamed(tmp_path):
    obs, members = (x.astype(np.float32) for x in formulas.calibrated(60_000, 20, 12))
    np.save(tmp_path / "members.npy", members)
    expected = calibration_test(obs, members)
    mapped = np.load(tmp_path / "members.npy", mmap_mode="r")
    tracemalloc.start()
    result = calibration_test(obs, mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_same(result, expected)
    assert peak < members.nbytes


def test_a_new_number_of_periods_compiles_nothing(compilations):
    calibration_test(*formulas.calibrated(50, 23, 2))
    assert compilations
    compilations.clear()
    for periods in (51, 777, 3000):
        calibration_test(*formulas.calibrated(periods, 23, 2))
    assert not compilations


def test_progress_shows_on_long_work(monkeypatch, capsys):
    monkeypatch.setattr("jaxcal._support._progress._QUIET_SECONDS", 0)
    calibration_test(OBS, MEMBERS)
    assert not capsys.readouterr().err  # as in a log
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    calibration_test(OBS, MEMBERS, progress=False)
    assert not capsys.readouterr().err
    calibration_test(OBS, MEMBERS)
    assert "/200" in capsys.readouterr().err


ON_FOUR_DEVICES = """
import json, jax, jaxcal, numpy as np
from jaxcal._runtime import Programs
assert not jax.config.jax_enable_x64
used, call = set(), Programs.call
Programs.call = lambda *args, **options: used.add(args[4].device.id) or call(*args, **options)
pool = np.random.default_rng(0).normal(size=(5000, 6, 2))
result = jaxcal.calibration_test(pool[:, 0], pool[:, 1:])
print(json.dumps([sorted(used), result.to_dict()]))
"""


@pytest.mark.long
def test_periods_spread_over_all_devices_with_the_same_result():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    output = subprocess.check_output([sys.executable, "-c", ON_FOUR_DEVICES], env=environment)
    pool = np.random.default_rng(0).normal(size=(5000, 6, 2))
    assert json.loads(output) == [[0, 1, 2, 3], calibration_test(pool[:, 0], pool[:, 1:]).to_dict()]


@pytest.mark.parametrize(("count", "variables"), [(40, 2), (130, 1), (40, 25)])
@pytest.mark.long
def test_ragged_ensembles_of_counts_share_one_program(count, variables, compilations):
    obs, members = (np.round(x) for x in formulas.calibrated(30, count, variables))
    sizes = count - np.arange(30)
    members[np.arange(count) >= sizes[:, None]] = np.nan
    result = calibration_test(obs, members, nan_policy="omit")
    expected = [
        formulas.energy_period(y, x[:n]) for y, x, n in zip(obs, members, sizes, strict=True)
    ]
    formulas.assert_series(result.series, np.transpose(expected), rtol=1e-12)
    assert len(compilations) == 1


@pytest.mark.long
def test_functions_that_differ_only_out_of_sight_do_not_share_a_program():
    def through_host(function):
        return lambda x: jax.pure_callback(
            lambda v: np.asarray(function(v, axis=-1)),
            jax.ShapeDtypeStruct((), x.dtype),
            x,
            vmap_method="expand_dims",
        )

    for function in (np.max, np.min):
        result = calibration_test(OBS, MEMBERS, through_host(function))
        np.testing.assert_allclose(result.series.realized, function(OBS, axis=1), rtol=1e-6)
    for table in np.random.default_rng(0).normal(size=(2, 5000)):
        inner = jax.jit(lambda x, table=table: x[0] + jax.numpy.asarray(table)[(x[1] > 0) * 1])
        expected = OBS[:, 0] + table[(OBS[:, 1] > 0) * 1]
        np.testing.assert_allclose(calibration_test(OBS, MEMBERS, inner).series.realized, expected)
    params = {"a": np.zeros((200, 3)), "b": np.ones((200, 3))}
    for name in params:
        density = jaxcal.distributions.Custom(None, lambda x, p, n=name: x @ (p[n] + 1), params)
        forecast = jaxcal.distributions.WithDraws(density, MEMBERS)
        realized = calibration_test(OBS, forecast, "log").series.realized
        np.testing.assert_allclose(realized, -OBS @ (params[name][0] + 1))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_one_variable_is_sorted_in_a_copy(dtype):
    obs, members = (x.astype(dtype) for x in formulas.calibrated(25, 300, 1))
    given = members.copy()
    series = calibration_test(obs, members).series
    np.testing.assert_array_equal(members, given)
    formulas.assert_series(series, formulas.energy_series(obs, members), rtol=1e-4)
