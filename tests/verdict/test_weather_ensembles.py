"""Real ensembles against the slow formulas."""

import numpy as np
import pytest

from jaxcal import calibration_test, stats
from tests import formulas

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")


def check(obs, members, rtol):
    lower, upper, realized, expected = reference = formulas.energy_series(obs, members)
    result = calibration_test(obs, members, gbt="knueppel", entropy="t")
    formulas.assert_series(result.series, reference, rtol=rtol)
    assert result.gbt.statistic == pytest.approx(stats.knueppel_test(lower, upper=upper).statistic)
    t_test = stats.hac_t_test(realized - expected)
    assert result.entropy.statistic == pytest.approx(t_test.statistic, rel=10 * rtol)
    assert result.verdict == "overconfident"


@pytest.mark.parametrize("variables", [["temp", "rain"], ["temp"], ["rain"]])
def test_innsbruck(real_data, variables):
    table = pd.read_csv(real_data / "weather" / "innsbruck_table.csv")
    members = np.stack([table.filter(like=f"{name}fc").to_numpy() for name in variables], axis=2)
    check(table[variables].to_numpy(), members, 1e-10)


def test_rmm1(real_data):
    forecast = xr.load_dataset(real_data / "weather" / "GMAO-GEOS-V2p1.RMM1.nc").RMM1
    observed = xr.load_dataset(
        real_data / "weather" / "RMM1.observed.interannual.1974-06.2017-07.nc"
    )
    series = observed.rmm1.to_series()
    dates = forecast.S.values[:, None] + np.floor(forecast.L.values).astype(int).astype(
        "timedelta64[D]"
    )
    obs = series[series.index.notna()].reindex(dates.ravel()).to_numpy().reshape(dates.shape)
    complete = ~np.isnan(obs).any(axis=1)
    assert complete.sum() > 400
    check(obs[complete], forecast.values[complete], 1e-5)
