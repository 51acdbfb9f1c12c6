"""Groups of one shape run together, and each gets what it would get alone."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import signal, special

import jaxcal
from jaxcal import io
from jaxcal._verdict import _together

xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
T, J = 120, 20


def flawed(rng, variables):
    """By name, observations (T, d) and members (T, J, d) with one slip or fault each."""

    def normal(*shape):
        return rng.normal(size=(*shape, variables))

    def changed(values, place, new):
        values[place] = new
        return values

    mean, half, outcome = 5 * normal(T), normal(T, J // 2), normal(T)
    levels = special.ndtri((np.arange(J) + 0.5) / J)[:, None]
    overlapping = signal.lfilter(np.ones(12), 1, normal(T + 12, J + 1), axis=0)[12:]
    chains = signal.lfilter([0.44], [1, -0.9], normal(T, 5 * J), axis=1)[:, -J:]
    return {
        **{f"plain {k}": (normal(T), normal(T, J)) for k in range(4)},
        "narrow": (normal(T), 0.5 * normal(T, J)),
        "biased": (0.87 * normal(T) + 0.45, normal(T, J)),
        "overlapping": (overlapping[:, 0], overlapping[:, 1:]),
        "code in obs": (changed(normal(T), 7, -999), normal(T, J)),
        "code in members": (normal(T), changed(normal(T, J), (1, 3), 9999)),
        "own code": (changed(normal(T), slice(5), -77), normal(T, J)),
        "shared": (normal(T), mean[:, None] * 0.01 + normal(1, J)),
        "stuck": (normal(T), changed(normal(T, J), (slice(None), 2), 0.5)),
        "point": (normal(T), normal(T, 1).repeat(J, 1)),
        "outcome": (outcome, changed(normal(T, J), (slice(None), 0), outcome)),
        "resampled": (normal(T), half.repeat(2, 1)),
        "quantiles": (mean + normal(T), mean[:, None] + levels),
        "sorted": (normal(T), np.sort(normal(T, J), axis=1)),
        "chains": (normal(T), chains),
        "antithetic": (normal(T), np.concatenate([half, -half], axis=1)),
        "control": (normal(T), normal(T, J) * np.append(0.01, np.ones(J - 1))[:, None]),
        "rounded": (np.rint(normal(T)), normal(T, J)),
        "rain": (np.maximum(normal(T), 0), np.maximum(normal(T, J), 0)),
        "shifted": (np.roll(mean, 1, 0) + normal(T), mean[:, None] + normal(T, J)),
        "kelvin": (normal(T) + 273, normal(T, J)),
        "scales": tuple(x * 30.0 ** np.arange(variables) for x in (normal(T), normal(T, J))),
        "constant": (0 * normal(T), 0 * normal(T, J)),
        "no last outcome": (changed(normal(T), -1, np.nan), normal(T, J)),
        "no first outcome": (changed(normal(T), 0, np.nan), normal(T, J)),
        "gap": (normal(T), changed(normal(T, J), (4, 4), np.nan)),
    }


def labelled(cases, dtype=float):
    dims, time = ("station", "time", "member", "height"), pd.date_range("2020-01-01", periods=T)
    obs, members = (np.stack(x).astype(dtype) for x in zip(*cases.values(), strict=True))
    coords = {"station": list(cases), "time": time, "height": np.arange(obs.shape[-1])}
    return xr.DataArray(obs, coords, dims[:2] + dims[3:]), xr.DataArray(members, coords, dims)


def assert_as_alone(obs, forecast, grouped, **options):
    for group in grouped.groups:
        layout = io.Layout(joint="height", by="station", select=group.labels)
        if group.result is None:
            with pytest.raises(ValueError, match=r".") as caught:
                jaxcal.calibration_test(obs, forecast, layout=layout, **options)
            assert group.error.startswith(str(caught.value))
            continue
        alone = jaxcal.calibration_test(obs, forecast, layout=layout, **options)
        for name in ("warnings", "notes", "verdict", "times", "horizon", "variable_names"):
            assert getattr(group.result, name) == getattr(alone, name), group.name
        for test in ("gbt", "entropy"):
            ours, theirs = (vars(getattr(x, test)) for x in (group.result, alone))
            assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-12), group.name
        leaves = map(jax.tree.leaves, (group.result.series, alone.series))
        np.testing.assert_allclose(*leaves, rtol=1e-5, atol=1e-5)


@pytest.fixture
def stacks(monkeypatch):
    """The sizes of the stacks that were run to their end."""
    sizes, run = [], _together._stacked
    monkeypatch.setattr(_together, "_stacked", lambda jobs: (run(jobs), sizes.append(len(jobs)))[0])
    return sizes


@pytest.mark.parametrize(
    ("variables", "dtype", "options"),
    [
        (1, float, {}),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [
                (3, np.float32, {"horizon": 2}),
                (2, float, {"estimator": "split", "nan_policy": "omit"}),
                (2, float, {"reduction": "average_rank", "lags": 1}),
                (2, float, {"variable_weights": [1, 2], "nan_policy": "partial", "thin": 2}),
            ]
        ),
    ],
)
def test_each_slip_is_found_as_it_is_alone(variables, dtype, options, stacks):
    obs, forecast = labelled(flawed(np.random.default_rng(0), variables), dtype)
    layout = io.Layout(joint="height", by="station")
    grouped = io.calibration_by_group(obs, forecast, layout, **options)
    assert max(stacks) > 20
    assert len({w.code for g in grouped.groups if g.result for w in g.result.warnings}) >= 9
    assert_as_alone(obs, forecast, grouped, **options)


def test_long_tables_with_an_infinity_and_duplicates_in_single_groups(stacks):
    cases = dict(list(flawed(np.random.default_rng(1), 1).items())[:6])
    obs, forecast = (x.to_dataframe("value").reset_index() for x in labelled(cases))
    rival = obs[obs.station == "plain 1"].iloc[[3]].assign(value=9.0)
    obs = pd.concat([obs, rival])
    forecast = pd.concat([forecast, forecast[forecast.station == "plain 2"].iloc[:2]])
    layout = io.Layout(joint="height", by="station")
    grouped = io.calibration_by_group(obs, forecast, layout)
    assert stacks == [5]
    assert_as_alone(obs, forecast, grouped)
    forecast.iloc[5 * T * J + 3, -1] = np.inf
    grouped = io.calibration_by_group(obs, forecast, layout)
    assert [g.labels["station"] for g in grouped.groups if g.error] == ["biased", "plain 1"]


def test_a_stacked_result_is_stored_and_tested_again(tmp_path):
    cases = dict(list(flawed(np.random.default_rng(1), 1).items())[:3])
    grouped = io.calibration_by_group(*labelled(cases), io.Layout(by="station"))
    grouped.save(tmp_path / "groups.json")
    assert io.GroupedResult.load(tmp_path / "groups.json").to_dict() == grouped.to_dict()
    result = grouped.groups[1].result
    assert jaxcal.series_test(result.series).pvalue == pytest.approx(result.pvalue)


@pytest.mark.parametrize(
    "layout",
    [
        {"by": "station"},
        {"by": "station", "fill_value": 9999},
        {"select": {"station": "narrow"}},
        {"joint": ["station", "height"]},
    ],
)
def test_a_large_grid_is_read_in_place_as_a_small_one_is(layout, monkeypatch):
    cases = flawed(np.random.default_rng(0), 2)
    obs, forecast = labelled({x: cases[x] for x in ("narrow", "gap", "code in members")})
    forecast[0, 5] = np.nan

    def arrays():
        groups = io.split(obs, forecast, io.Layout(**layout))
        return [(x.obs, x.forecast) for x in (make() for make in groups.assemblers.values())]

    expected = arrays()
    monkeypatch.setattr("jaxcal._labels._sources._grid_rows._WORTH_SPARING", 1)
    np.testing.assert_equal(arrays(), expected)
