"""xarray objects and ArviZ's groups."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxcal
from jaxcal import io
from tests.tables import (
    DATES,
    MEMBERS,
    OBS,
    VARIABLES,
    align,
    assert_is_the_problem,
    assert_refused,
)

pytestmark = pytest.mark.filterwarnings("ignore:With only")


def arrays(times=DATES):
    coords = {"time": times, "variable": list(VARIABLES)}
    return (
        xr.DataArray(OBS, coords, ("time", "variable")),
        xr.DataArray(MEMBERS, coords, ("time", "member", "variable")),
    )


def test_order_of_dimensions_and_labels_does_not_count():
    obs, forecast = arrays()
    assert_is_the_problem(align(obs[::-1, ::-1].T, forecast[[3, 1, 0, 5, 2, 4]].transpose()))
    assert_is_the_problem(
        align(obs[:, ::-1].to_dataset("variable"), forecast.to_dataset("variable"))
    )
    assert_is_the_problem(align(obs, forecast.to_dataset("variable")))
    assert_is_the_problem(align(obs.to_dataset("variable"), forecast))
    assert_is_the_problem(align(obs.T, MEMBERS))


def test_calibration_test_and_diagnose_take_them():
    obs, forecast = arrays()
    result = jaxcal.calibration_test(obs, forecast.transpose())
    assert result.entropy.pvalue == jaxcal.calibration_test(OBS, MEMBERS).entropy.pvalue
    rng = np.random.default_rng(0)
    coords = {"time": np.arange(60), "variable": list(VARIABLES)}
    obs = xr.DataArray(rng.normal(size=(60, 3)) + np.array([0, 3, 0]), coords, ("time", "variable"))
    forecast = xr.DataArray(rng.normal(size=(60, 11, 3)), coords, ("time", "member", "variable"))
    assert "NA" in jaxcal.diagnose(obs[:, ::-1], forecast).findings[0].message


def test_field_with_a_mask():
    rng = np.random.default_rng(0)
    coords = {"time": DATES, "lat": np.float32([0.1, 0.2]), "lon": [10.0, 20.0]}
    forecast = xr.DataArray(rng.normal(size=(6, 4, 2, 2)), coords, ("time", "ens", "lat", "lon"))
    obs = xr.DataArray(rng.normal(size=(6, 2, 2)), coords | {"lat": [0.1, 0.2]})
    forecast[..., 0, 0] = obs[..., 0, 0] = np.nan
    aligned = align(obs.transpose("lon", "time", "lat"), forecast)
    np.testing.assert_array_equal(aligned.obs, obs.values.reshape(6, 4)[:, 1:])
    np.testing.assert_array_equal(aligned.forecast, forecast.values.reshape(6, 4, 4)[..., 1:])
    assert aligned.variable_names[0] == "lat=0.1, lon=20"
    assert aligned.notes == ("1 of 4 variables left out: never forecast.",)


def hindcast(days, leads):
    """Each outcome is the number of its day."""
    obs = xr.DataArray(np.arange(len(days), dtype=float), {"time": days})
    coords = {"init": days[:12:2], "lead": leads}
    return obs, xr.DataArray(MEMBERS, coords, ("init", "member", "lead"))


EXPECTED = np.arange(0, 12, 2)[:, None] + np.arange(3)


def test_leads():
    days = pd.date_range("2000-02-20", periods=20)
    obs, forecast = hindcast(days, pd.to_timedelta([0, 1, 2], unit="D"))
    np.testing.assert_array_equal(align(obs, forecast).obs, EXPECTED)
    np.testing.assert_array_equal(
        align(obs, forecast, select={"lead": "1d.."}).obs, EXPECTED[:, 1:]
    )
    np.testing.assert_array_equal(align(obs, forecast.isel(lead=2)).obs, EXPECTED[:, 2:])
    valid = forecast.assign_coords(valid_time=forecast.init + forecast.lead)
    np.testing.assert_array_equal(align(obs, valid.rename(init="time", lead="step")).obs, EXPECTED)
    like_forecasts = xr.DataArray(OBS, forecast.isel(member=0).coords, ("init", "lead"))
    np.testing.assert_array_equal(align(like_forecasts, forecast).obs, OBS)


def test_cf_names_and_half_days():
    obs, forecast = hindcast(pd.date_range("2000-02-20", periods=20), [0.5, 1.5, 2.5])
    forecast = forecast.rename(init="S", member="M", lead="L").assign_coords(M=range(11))
    forecast.S.attrs["standard_name"] = "forecast_reference_time"
    forecast.M.attrs["standard_name"] = "realization"
    forecast.L.attrs.update(standard_name="forecast_period", units="days")
    assert_refused("--floor-lead", align, obs, forecast)
    np.testing.assert_array_equal(align(obs, forecast, floor_lead=True).obs, EXPECTED)


def test_model_calendar():
    days = xr.date_range("2000-02-20", periods=20, calendar="360_day", use_cftime=True)
    aligned = align(*hindcast(days, [0, 1, 2]), lead_unit="days")
    np.testing.assert_array_equal(aligned.obs, EXPECTED)
    assert aligned.times[-1] == "2000-02-30"


def test_dimensions_without_labels():
    obs, forecast = (array.drop_vars("time") for array in arrays())
    np.testing.assert_array_equal(align(obs, forecast).obs, OBS)
    for other in (obs[1:], obs.assign_coords(time=range(1, 7))):
        with pytest.raises(ValueError, match="assign_coords"):
            align(other, forecast)


def test_dimension_that_the_observations_lack():
    obs, forecast = arrays()
    with pytest.raises(ValueError, match="have the same observation"):
        align(obs[:, 0].drop_vars("variable"), forecast.rename(variable="height"))


def test_unlike_units_are_pointed_out():
    obs, forecast = arrays()
    aligned = align(obs.assign_attrs(units="degC"), forecast.assign_attrs(units="K"))
    assert "'K'" in aligned.notes[0]


@pytest.fixture(scope="module")
def inference_data():
    arviz = pytest.importorskip("arviz")
    draws = MEMBERS[:, :10].transpose(1, 0, 2).reshape(2, 5, 6, 3)
    groups = {"posterior_predictive": {"y": draws}, "observed_data": {"y": OBS}}
    return arviz.from_dict(**groups) if arviz.__version__ < "1" else arviz.from_dict(groups)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_chains_follow_one_another(inference_data, tmp_path):
    inference_data.to_netcdf(tmp_path / "fit.nc")
    for pair in (io.from_arviz(inference_data), (None, io.read(tmp_path / "fit.nc"))):
        aligned = align(*pair)
        np.testing.assert_array_equal(aligned.forecast, MEMBERS[:, :10])
        np.testing.assert_array_equal(aligned.obs, OBS)
    thinned = align(*io.from_arviz(inference_data, thin=3))
    np.testing.assert_array_equal(thinned.forecast, MEMBERS[:, [0, 3, 5, 8]])


@pytest.mark.skipif(not hasattr(xr, "DataTree"), reason="needs xarray 2024.10")
def test_data_tree_with_labels_that_are_no_times():
    schools = {"school": list("fedcba")}
    draws = {
        n: (("chain", "draw", "school"), MEMBERS[None, ..., i].swapaxes(1, 2))
        for i, n in enumerate("xy")
    }
    observed = xr.Dataset({n: ("school", OBS[:, i]) for i, n in enumerate("xy")}, schools)
    groups = {
        "posterior_predictive": xr.Dataset(draws, schools),
        "observed_data": observed.sortby("school"),
    }
    tree = xr.DataTree.from_dict(groups)
    aligned = align(*io.from_arviz(tree))
    np.testing.assert_array_equal(aligned.obs, OBS[:, :2])
    np.testing.assert_array_equal(aligned.forecast, MEMBERS[..., :2])
    assert align(*io.from_arviz(tree, var_names="y")).variable_names == ("y",)
    with pytest.raises(ValueError, match="no group 'observed_data'"):
        io.from_arviz({"posterior_predictive": groups["posterior_predictive"]})
