"""Quantile regression against an exact linear programme, and the Schaake shuffle."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from jaxcal.studies import schaake_shuffle
from jaxcal.studies._finance._model import forecast_days, lagged_averages
from jaxcal.studies._finance._quantile_regression import fit_quantiles

LEVELS = np.array([1, 2, 10, 100, 309, 500, 900, 991, 999, 1000]) / 1001


def excess_loss(x, y, levels=LEVELS):
    """The largest relative gap between our loss and HiGHS's, over the levels."""
    fits = fit_quantiles(x[None], y[None], levels)[0]
    design = np.column_stack([np.ones(len(y)), x])
    residuals = y - fits @ design.T
    losses = (residuals * (levels[:, None] - (residuals < 0))).sum(axis=1)
    # HiGHS has absolute tolerances, so it gets typical values near one.
    typical = np.quantile(np.abs(design), 0.9, axis=0)
    design /= np.where(typical > 0, typical, 1)
    zeros, scale = np.zeros(design.shape[1]), np.abs(y).mean()
    exact = [
        -scale * optimize.linprog(-y / scale, A_eq=design.T, b_eq=zeros, bounds=(t - 1, t)).fun
        for t in levels
    ]
    return np.abs(losses / exact - 1).max()


def volatile(rng, days=1022):
    variance = np.exp(np.cumsum(rng.normal(size=days)) / 8)
    returns = np.sqrt(variance) * rng.standard_t(4, days)
    return lagged_averages(returns**2)[22:], returns[22:]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, y: (x, y),
        lambda x, y: (x * 1e-8, y * 1e-4),
        lambda x, y: (x, np.where(np.arange(1000) % 2, y, 0)),
        lambda x, y: (x.round(), y.round()),
        lambda x, y: (x[:, [0, 1, 1]], y),
        lambda x, y: (x * [0, 1, 0] + [0, 0, 3], y),
        lambda x, y: (np.vstack([1e6 * x[:1], x[1:]]), np.append(y[:-1], 1e3)),
        lambda x, y: (np.tile(x[:100], (10, 1)), np.tile(y[:100], 10)),
    ],
    ids=["plain", "units", "zeros", "ties", "collinear", "constant", "outliers", "repeated"],
)
def test_loss_is_the_linear_programmes(spoil):
    assert excess_loss(*spoil(*volatile(np.random.default_rng(0)))) < 1e-6


@given(st.integers(0, 2**32 - 1))
def test_loss_is_the_linear_programmes_on_small_grids(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, 3, (50, 3)), rng.integers(-2, 3, 50)
    assert excess_loss(x * 1.0, y * 1.0, np.array([0.02, 0.5, 0.98])) < 1e-6


def test_loss_is_the_linear_programmes_through_march_2020(real_data):
    pandas = pytest.importorskip("pandas")
    table = pandas.read_csv(real_data / "finance" / "oxfordman_10idx_long.csv")
    for _, rows in table.groupby("symbol"):
        x = lagged_averages(rows["rv5_pct2"].to_numpy())
        assert excess_loss(x[-1000:], rows["ret_pct"].to_numpy()[-1000:]) < 1e-6


def test_regressions_in_a_batch_do_not_affect_each_other():
    rng = np.random.default_rng(1)
    x, y = map(np.stack, zip(volatile(rng), volatile(rng), strict=True))
    np.testing.assert_allclose(
        fit_quantiles(x, y, LEVELS)[1], fit_quantiles(x[1:], y[1:], LEVELS)[0], atol=1e-9
    )


def test_averages_end_the_day_before():
    averages = lagged_averages(np.arange(30.0))
    assert np.isnan(averages[:22, 2]).all()
    np.testing.assert_array_equal(averages[22], [21, 19, 10.5])


def test_members_have_the_true_scale_and_dependence():
    rng = np.random.default_rng(2)
    x = rng.uniform(1, 4, (1000, 2, 3))
    returns = x[..., 0] * rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 1000)
    members = forecast_days(returns, x, np.array([[[1.5, 2.5, 2.5], [3.5, 2.5, 2.5]]]))[0]
    np.testing.assert_allclose(members.std(axis=0), [1.5, 3.5], rtol=0.15)
    assert np.corrcoef(members.T)[0, 1] == pytest.approx(0.7, abs=4 * 0.51 / 1000**0.5)


@pytest.mark.parametrize("shape", [(7, 3), (4, 7, 3)])
def test_shuffle_keeps_the_values_and_takes_the_ranks(shape):
    rng = np.random.default_rng(3)
    members, template = rng.normal(size=(4, 7, 3)), rng.normal(size=shape)
    shuffled = schaake_shuffle(members, template)
    np.testing.assert_array_equal(np.sort(shuffled, axis=1), np.sort(members, axis=1))
    assert (stats.rankdata(shuffled, axis=-2) == stats.rankdata(template, axis=-2)).all()


@pytest.mark.parametrize(
    ("members", "template", "message"),
    [
        (np.ones(3), np.ones(3), "shape"),
        (np.ones((3, 2)), np.ones((3, 1)), "shape"),
        (np.ones((3, 2)), np.ones((4, 2)), "shape"),
        ([[1.0], [np.nan]], [[1], [2]], "members has missing"),
        ([[1], [2]], [["a"], ["b"]], "template has missing or non-numeric"),
        ([[1], [2]], np.ma.masked_equal([[1], [2]], 2), "template has missing"),
    ],
)
def test_shuffle_refuses_bad_input(members, template, message):
    with pytest.raises(ValueError, match=message):
        schaake_shuffle(members, template)
