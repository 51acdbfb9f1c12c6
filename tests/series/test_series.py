import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group

from jaxcal import calibration_series
from jaxcal._arrays import precision
from tests import formulas

ESTIMATORS = ("pooled", "split", "single")


@pytest.mark.long
def test_paper_estimators_match_r(r_values, x64):
    for case in r_values["ensembles"]:
        for estimator in ("split", "single"):
            series = calibration_series(case["obs"], case["members"], estimator=estimator)
            for name, expected in case[estimator].items():
                assert getattr(series, name) == pytest.approx(expected, abs=1e-8)
            assert series.pit_lower == series.pit == series.pit_upper


def test_worked_examples():
    obs, members = [3, 0], [[0, 0], [3, 4]]
    assert calibration_series(obs, members).difference == -1.5
    assert calibration_series(obs, members, estimator="single").difference == 1.0
    odd = calibration_series([3], [[0], [4], [4]], estimator="split")
    assert (odd.pit, odd.difference) == (0, -1)


@pytest.mark.parametrize(
    ("obs", "members", "reduction", "bounds"),
    [
        (0, [0, 0, 0, 0], "energy", (0, 1)),
        (0, [0, 0, 0, 1, 2], "mean", (0, 4 / 6)),
        (50, range(9), "energy", (0.9, 1)),
    ],
)
def test_pit_intervals(obs, members, reduction, bounds):
    series = calibration_series([obs], np.array(members)[:, None], reduction)
    assert (series.pit_lower, series.pit_upper) == pytest.approx(bounds)


@settings(max_examples=14)
@given(
    count=st.sampled_from([2, 3, 17, 97, 257]),
    variables=st.sampled_from([1, 2, 7, 21, 67]),
    estimator=st.sampled_from(ESTIMATORS),
    dtype=st.sampled_from([np.float32, np.float64]),
    scale=st.sampled_from([1e-20, 1e-3, 1.0, 1e20]),
    seed=st.integers(0, 99),
)
@pytest.mark.long
def test_energy_series_match_the_formulas(count, variables, estimator, dtype, scale, seed):
    obs, members = (
        (scale * x).astype(dtype) for x in formulas.calibrated(5, count, variables, seed)
    )
    with precision(dtype):
        series = jax.tree.map(np.asarray, calibration_series(obs, members, estimator=estimator))
    expected = formulas.energy_series(obs, members, estimator)
    if dtype is np.float64:
        formulas.assert_series(series, expected, rtol=1e-12)
    else:
        # float32 may not resolve the observation from its nearest member.
        formulas.assert_series(
            series, expected, rtol=3e-6, pit_atol=2.01 / count if count > 17 else 1e-6
        )


@given(seed=st.integers(0, 10**6), exponent=st.integers(-100, 100), counts=st.booleans())
def test_invariance_to_shift_rotation_units_and_order(seed, exponent, counts):
    rng = np.random.default_rng(seed)
    obs, members = (np.round(x) if counts else x for x in formulas.calibrated(6, 13, 3, seed))
    rotation, shift, unit = (
        ortho_group.rvs(3, random_state=rng),
        rng.normal(size=3) * 100,
        10.0**exponent,
    )
    order = rng.permutation(3)

    def moved(x):
        return unit * (x[..., order] @ rotation + shift)

    with precision(np.float64):
        before = calibration_series(obs, members)
        after = calibration_series(moved(obs), moved(members[:, rng.permutation(13)]))
    np.testing.assert_array_equal(after.pit_lower, before.pit_lower)
    np.testing.assert_array_equal(after.pit_upper, before.pit_upper)
    np.testing.assert_allclose(np.asarray(after.difference) / unit, before.difference, atol=1e-11)


@pytest.mark.parametrize(("count", "variables"), [(30, 2), (2100, 2), (300, 1), (300, 40)])
@pytest.mark.long
def test_equal_points_tie_whatever_the_rounding(count, variables):
    obs, members = (
        x.astype(np.float32) * 0.1 + 7 for x in formulas.calibrated(3, count, variables)
    )
    obs += 1
    members[:, ::10] = obs[:, None]
    series = calibration_series(obs, members)
    np.testing.assert_allclose(
        (series.pit_upper - series.pit_lower) * (count + 1), count // 10 + 1, atol=0.01
    )


@pytest.mark.parametrize(
    ("reduction", "estimator", "count", "variables"),
    [
        ("energy", "pooled", 6, 2),
        ("energy", "split", 6, 2),
        ("energy", "pooled", 200, 1),
        ("energy", "split", 200, 1),
        ("energy", "pooled", 6, 30),
        ("average_rank", "pooled", 6, 2),
        ("copula", "split", 6, 2),
    ],
)
@pytest.mark.long
def test_nan_spoils_its_own_period_and_no_other(reduction, estimator, count, variables):
    obs, members = formulas.calibrated(6, count, variables)
    obs[0, 0] = members[1, 1, 0] = members[2, -1, 0] = np.nan
    members[3, 2, 0] = -np.nan
    members[4, 1, 0] = np.inf
    series = calibration_series(
        jnp.asarray(obs), jnp.asarray(members), reduction, estimator=estimator
    )
    for values in series:
        np.testing.assert_array_equal(np.isnan(values), [True] * 5 + [False])


def test_under_jit_vmap_and_scan_with_one_trace():
    obs, members = (jnp.asarray(x) for x in formulas.calibrated(12, 9, 2))
    expected = calibration_series(obs, members)
    chex.clear_trace_counter()
    jitted = jax.jit(chex.assert_max_traces(calibration_series, n=1))
    jitted(obs + 1, members)
    scanned = jax.lax.scan(lambda _, x: (None, calibration_series(*x)), None, (obs, members))[1]
    batched = calibration_series(obs.reshape(3, 4, 2), members.reshape(3, 4, 9, 2))
    assert batched.pit.shape == (3, 4)
    chex.assert_trees_all_close(
        expected,
        jitted(obs, members),
        jax.vmap(calibration_series)(obs, members),
        scanned,
        jax.tree.map(jnp.ravel, batched),
        calibration_series(obs, members.swapaxes(0, 1), member_axis=0),
        atol=1e-6,
    )


def test_strict_promotion_rules_are_kept():
    obs, members = (jnp.asarray(x) for x in formulas.calibrated(4, 8, 2))
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        series = calibration_series(obs, members)
    formulas.assert_series(series, formulas.energy_series(obs, members), rtol=1e-5)


def test_standardizing_removes_each_variables_units(x64):
    obs, members = formulas.calibrated(8, 9, 3)
    obs[:, 2], members[..., 2] = 1, 1
    units = np.array([1e-6, 1e6, 1])
    pool = np.concatenate([obs[:, None], members], axis=1)[..., :2]
    pool = pool / pool.std(axis=1, keepdims=True)
    series = calibration_series(obs * units, members * units, standardize=True)
    formulas.assert_series(series, formulas.energy_series(pool[:, 0], pool[:, 1:]), rtol=1e-10)


@pytest.mark.parametrize(
    ("members", "options", "message"),
    [
        ((5, 8, 2), {}, "member_axis=0"),
        ((8, 2), {}, r"shape \(8, members, 2\)"),
        ((8, 1, 2), {}, "at least 2 members"),
        ((8, 5, 2), {"member_axis": 3}, "member_axis is 3"),
        ((8, 5, 2), {"estimator": "pool"}, "Choose from pooled"),
        ((8, 5, 2), {"reduction": "enrgy"}, "Did you mean 'energy'"),
        ((8, 5, 2), {"reduction": "log"}, "needs a density"),
        ((8, 5, 2), {"reduction": "dovern_manner"}, "Normal or StudentT"),
        ((8, 2, 2), {"reduction": "dawid_sebastiani"}, "at least 3 members"),
        ((8, 5, 2), {"reduction": lambda x: x}, "must return a scalar"),
        ((8, 5, 2), {"reduction": lambda x: np.asarray(x).sum()}, "jax.numpy"),
    ],
)
def test_bad_input(members, options, message):
    with pytest.raises(ValueError, match=message):
        calibration_series(np.zeros((8, 2)), np.zeros(members), **options)
