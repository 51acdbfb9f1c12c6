"""What the figures draw, against R, closed forms and simulation."""

import dataclasses
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxcal
from jaxcal import plot
from jaxcal.plot._bands import coverage, simultaneous_band
from jaxcal.plot._trend import _fit

PLOTS = (
    plot.pit_histogram,
    plot.pit_over_time,
    plot.difference_over_time,
    plot.ecdf_difference,
    plot.fluctuation_path,
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def result():
    rng = np.random.default_rng(0)
    return jaxcal.calibration_test(rng.normal(size=(60, 3)), rng.normal(size=(60, 11, 3)))


def series(lower, upper):
    lower, upper = np.array(lower, float), np.array(upper, float)
    return jaxcal.CalibrationSeries((lower + upper) / 2, lower, upper, lower, lower, lower)


def heights(ax):
    return [bar.get_height() for bar in ax.patches]


def test_trend_matches_loess(r_values):
    for case in r_values["series"]:
        expected = case["loess_of_difference"]
        np.testing.assert_allclose(plot.trend(case["difference"]), expected, rtol=0, atol=1e-10)


def test_long_trend_is_close_to_the_exact_fit():
    x = np.arange(100_000.0)
    y = np.sin(x / 15_000) + np.random.default_rng(0).normal(size=x.size)
    at = [0, 123, 37_400, 37_600, 50_001, 99_999]
    exact = [_fit(x, y, x[i], 75_000) for i in at]
    np.testing.assert_allclose(plot.trend(y)[at], exact, atol=1e-3)


def test_trend_reproduces_a_parabola_at_uneven_times_despite_infinities():
    days = np.cumsum(np.random.default_rng(0).integers(1, 30, 40))
    parabola = (days - 100.0) ** 2
    values = np.where(np.arange(40) == 7, np.inf, parabola)
    np.testing.assert_allclose(
        plot.trend(values, times=days.astype("datetime64[D]")), parabola, atol=1e-6
    )


def test_histogram_spreads_intervals_evenly():
    ranks = np.arange(7)
    assert heights(plot.pit_histogram(series(ranks / 7, (ranks + 1) / 7))) == pytest.approx(
        [1] * 10
    )
    drawn = heights(plot.pit_histogram(series([0, 0.25], [1, 0.75]), bins=4))
    assert drawn == pytest.approx([0.5, 1.5, 1.5, 0.5])
    points = [0, 0.1, 0.6, 1, np.nan]
    assert heights(plot.pit_histogram(series(points, points), bins=4)) == pytest.approx(
        [2, 0, 1, 1]
    )


def test_ecdf_difference():
    ax = plot.ecdf_difference(series([0.5] * 20, [1] * 20))
    z, drawn = ax.lines[-1].get_data()
    np.testing.assert_allclose(drawn, -np.minimum(z, 1 - z), atol=1e-12)
    assert "assuming independence" in ax.get_legend().get_texts()[0].get_text()


def test_band_coverage_by_enumeration():
    lower, upper = np.array([0, 1, 2, 5]), np.array([0, 3, 4, 5])
    counts = [np.cumsum(np.bincount(c, minlength=3)) for c in itertools.product(range(3), repeat=5)]
    inside = ((lower[1:] <= counts) & (counts <= upper[1:])).all(axis=1)
    assert coverage(lower, upper) == pytest.approx(inside.mean())


def test_band_is_simultaneous():
    runs = 20_000
    lower, upper = simultaneous_band(500, 100, 0.05)
    counts = np.random.default_rng(0).multinomial(500, [0.01] * 100, runs).cumsum(axis=1)
    leaves = ((counts < lower[1:]) | (counts > upper[1:])).any(axis=1).mean()
    assert leaves == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / runs))


@pytest.mark.parametrize("draw", PLOTS)
def test_each_plot_takes_and_returns_axes(result, draw):
    _, ax = plt.subplots()
    assert draw(result, ax=ax) is ax
    assert draw(result.series).has_data()
    with pytest.raises(ValueError, match="calibration_test"):
        draw(result.series.pit)


def test_difference_and_fluctuation_show_the_tests_numbers(result):
    lines = {line.get_label().split()[0]: line for line in plot.difference_over_time(result).lines}
    assert lines["mean"].get_ydata()[0] == pytest.approx(result.entropy.mean)
    expected = jaxcal.stats.fluctuation_test(result.series.difference)
    np.testing.assert_array_equal(
        plot.fluctuation_path(result).lines[-1].get_ydata(), expected.path
    )


def test_time_labels_reach_the_axis(result):
    days = np.datetime64("2020-01-01") + 7 * np.arange(60)
    dated = plot.pit_over_time(dataclasses.replace(result, times=tuple(map(str, days))))
    np.testing.assert_array_equal(dated.lines[0].get_xdata(), days)
    ax = plot.pit_over_time(
        dataclasses.replace(result, times=tuple(f"$\\x{i}$" for i in range(60)))
    )
    ax.figure.canvas.draw()
    assert r"\$\x0\$" in [label.get_text() for label in ax.get_xticklabels()]


def test_overview_with_an_infinite_score(result):
    difference = np.array([np.inf, *result.series.difference[1:]])
    figure = dataclasses.replace(
        result, series=result.series._replace(difference=difference)
    ).plot()
    figure.canvas.draw()
    assert "infinite" in [line.get_label() for line in figure.axes[3].lines]


def test_power_curves(tmp_path):
    rows = itertools.product(["H1"], [200, 50], ["a_gbt", "b_gbt"], [10, None])
    table = pd.DataFrame(rows, columns=["design", "periods", "test", "members"])
    table = table.assign(rate=np.arange(8) / 10, stderr=0.01)
    table.to_csv(tmp_path / "rates.csv", index=False)
    for source in (table, tmp_path / "rates.csv"):
        lines = {
            line.get_label(): line.get_xydata().tolist() for line in plot.power_curves(source).lines
        }
        assert lines["b_gbt, J = 10"] == [[50, 0.6], [200, 0.2]]
        assert len(plot.power_curves(source, select={"members": 10}, level=None).lines) == 2
    with pytest.raises(ValueError, match="No row has design"):
        plot.power_curves(table, select={"design": "H2"})
