"""What all the tests share: batches, units, and the refusal of bad input."""

import dataclasses

import numpy as np
import pytest

from jaxcal import stats
from tests.stats.processes import on_grid


def regression(x, **options):
    return stats.regression_test(x, np.arange(np.size(x)).reshape(np.shape(x)) % 7, **options)


def on_intervals(pit, **options):
    lower, upper = on_grid(pit, 5)
    return stats.knueppel_test(lower * (pit > 0.6), upper=upper, **options)


WITH_HAC = [stats.knueppel_test, stats.hac_t_test, stats.fluctuation_test, regression]
TESTS = [*WITH_HAC, stats.berkowitz_test, stats.neyman_test]


@pytest.fixture
def pit():
    return np.random.default_rng(0).random((2, 3, 70))


@pytest.mark.parametrize("test", [*TESTS, on_intervals])
def test_a_batch_equals_its_series_one_by_one(test, pit, monkeypatch):
    monkeypatch.setattr(stats._arrays, "_CHUNK_VALUES", 4 * 70)
    pit[0, 1] **= 0.1  # far enough from the null to limit the bandwidth
    batch = test(pit)
    for index in np.ndindex(2, 3):
        single = test(pit[index])
        assert type(single.pvalue) is float
        for name, value in dataclasses.asdict(single).items():
            together = getattr(batch, name)
            together = together[index] if np.ndim(together) else together
            np.testing.assert_allclose(together, value, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("unit", [1e-200, 1e-30, 1e200])
@pytest.mark.parametrize("options", [{}, {"kernel": "ewc"}, {"prewhiten": True}])
def test_units_do_not_matter(pit, unit, options):
    x, y = pit - 0.5
    for test, arguments in [
        (stats.hac_t_test, [x]),
        (stats.fluctuation_test, [x]),
        (stats.regression_test, [x + y, y]),
    ]:
        scaled = test(*(unit * argument for argument in arguments), **options)
        np.testing.assert_allclose(scaled.pvalue, test(*arguments, **options).pvalue, rtol=1e-9)


@pytest.mark.parametrize("test", [*TESTS, stats.hac_covariance])
class TestBadSeries:
    @pytest.mark.parametrize(
        ("value", "word"), [(np.nan, "NaN"), (np.inf, "infinite"), (np.ma.masked, "masked")]
    )
    def test_a_bad_value_is_located(self, test, pit, value, word):
        pit = np.ma.array(pit)
        pit[1, 2, 17] = value
        with pytest.raises(ValueError, match=rf"\[1, 2\] at period 17 is {word}"):
            test(pit)

    def test_a_constant_series_is_located(self, test, pit):
        pit[1, 0] = np.resize([0.3, 0.1 + 0.2], 70)
        with pytest.raises(ValueError, match=r"\[1, 0\] is constant"):
            test(pit)

    @pytest.mark.parametrize("shape", [(), (0,), (4,), (100, 1)])
    def test_too_few_periods(self, test, shape):
        with pytest.raises(ValueError, match="at least 5 periods"):
            test(np.full(shape, 0.5))

    @pytest.mark.parametrize("values", [["a"] * 9, np.arange(9) * 1j])
    def test_other_types(self, test, values):
        with pytest.raises(ValueError, match="real numbers"):
            test(values)


@pytest.mark.parametrize("test", [*WITH_HAC, stats.hac_covariance])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "parzen"}, "kernel must be"),
        ({"lags": -1}, "whole number"),
        ({"lags": 1.5}, "whole number"),
        ({"lags": 70}, "fewer lags"),
        ({"prewhiten": "no"}, "True or False"),
        ({"kernel": "ewc", "lags": 3}, "neither lags nor prewhiten"),
    ],
)
def test_bad_options(test, pit, options, message):
    with pytest.raises(ValueError, match=message):
        test(pit, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda u: stats.knueppel_test(u + 1), r"outside \[0, 1\]"),
        (lambda u: stats.knueppel_test(u, upper=u / 2), "below pit"),
        (lambda u: stats.knueppel_test(u, upper=u[0]), "one upper bound for each"),
        (lambda u: stats.knueppel_test(u, moments=5), "moments must be"),
        (lambda u: stats.knueppel_test(u[..., :11], kernel="ewc"), "at least 12 periods"),
        (lambda u: stats.neyman_test(u, moments=0), "moments must be"),
        (lambda u: stats.berkowitz_test(u.round()), "exactly 0 or 1"),
        (lambda u: stats.regression_test(u, u[0]), "one expected score for each"),
        (lambda u: stats.fluctuation_test(u, window=70), "window must be"),
        (lambda u: stats.fluctuation_test(u, level=5), "level must"),
    ],
)
def test_bad_arguments(pit, call, message):
    with pytest.raises(ValueError, match=message):
        call(pit)
