import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.diagnosis import normal
from benchmarks.mending import total_score
from jaxcal import CalibrationWarning, diagnose
from jaxcal.distributions import Normal, Weighted

RNG = np.random.default_rng(0)
OBS, RIGHT = normal(RNG, 600, 3), normal(RNG, 600, 20, 3)
MEMBERS = RIGHT * [1, 0.5, 1] + [1, 0, 0]
LATER = MEMBERS[300:]


@pytest.fixture(scope="module")
def diagnosis():
    return diagnose(OBS[:300], MEMBERS[:300])


def regained(obs, given, mended, right):
    """The share of what the truth would gain that mending gains."""
    before = total_score(obs, given)
    return (before - total_score(obs, mended)) / (before - total_score(obs, right))


def test_it_gains_what_the_truth_would_and_keeps_the_order(diagnosis):
    mended = diagnosis.mend(LATER)
    assert regained(OBS[300:], LATER, mended, RIGHT[300:]) > 0.9
    np.testing.assert_array_equal(mended.argsort(axis=1), LATER.argsort(axis=1))
    assert diagnose(OBS[300:], mended).pvalue > 0.001


def test_the_form_comes_back(diagnosis):
    expected = diagnosis.mend(LATER)
    assert (type(expected), expected.dtype) == (np.ndarray, np.float64)
    assert diagnosis.mend(LATER.astype(np.float32)).dtype == np.float32
    np.testing.assert_allclose(diagnosis.mend(LATER[7]), expected[7])
    np.testing.assert_allclose(
        diagnosis.mend(LATER.reshape(3, 100, 20, 3)).reshape(LATER.shape), expected
    )
    np.testing.assert_allclose(
        diagnosis.mend(LATER.swapaxes(0, 1), member_axis=0), expected.swapaxes(0, 1)
    )
    np.testing.assert_allclose(pickle.loads(pickle.dumps(diagnosis)).mend(LATER), expected)


def test_missing_and_weightless_members_move_no_others(diagnosis):
    expected, more = diagnosis.mend(LATER), np.insert(LATER, 0, np.nan, axis=1)
    np.testing.assert_allclose(diagnosis.mend(more), np.insert(expected, 0, np.nan, axis=1))
    weighted = diagnosis.mend(Weighted(np.nan_to_num(more), [0, *[2] * 20]))
    np.testing.assert_allclose(weighted.members[:, 1:], expected)


def test_the_first_call_may_be_under_jit():
    diagnosis = diagnose(OBS[:300], MEMBERS[:300])
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        found = jax.jit(diagnosis.mend)(jnp.asarray(LATER))
    np.testing.assert_allclose(found, diagnosis.mend(LATER), atol=1e-5)
    slopes = jax.grad(lambda x: diagnosis.mend(x).sum())(jnp.asarray(LATER).at[0].set(1))
    assert np.isfinite(slopes).all()


def test_a_sound_forecast_is_left_alone():
    assert diagnose(OBS[:300], RIGHT[:300]).mend(LATER) is LATER


def test_refusals_and_the_warning(diagnosis):
    for far in (LATER * 100, LATER + 273):
        with pytest.warns(CalibrationWarning, match="far beyond"):
            diagnosis.mend(far)
    with pytest.raises(ValueError, match="shape"):
        diagnosis.mend(LATER[..., :2])
    with pytest.raises(ValueError, match="draws"):
        diagnosis.mend(Normal(np.zeros(3), np.eye(3)))


def test_rain_stays_rain_and_counts_stay_counts():
    obs, members = np.maximum(OBS, 0), np.maximum(RIGHT + 0.6, 0)
    mended = diagnose(obs[:300], members[:300]).mend(members[300:])
    assert mended.min() == 0
    assert regained(obs[300:], members[300:], mended, np.maximum(RIGHT[300:], 0)) > 0.8
    obs, members = (np.rint(4 * x).astype(int) for x in (obs, members))
    assert diagnose(obs[:300], members[:300]).mend(members[300:]).dtype == members.dtype


@pytest.mark.filterwarnings("ignore:.*far beyond")
def test_a_correction_from_a_peak_holds_in_the_calm_after_it():
    scale = np.geomspace(1000, 1, 600)[:, None]
    obs, members, right = OBS * scale, MEMBERS * scale[..., None], RIGHT * scale[..., None]
    diagnosis = diagnose(obs[:300], members[:300])
    mended = diagnosis.mend(members[500:])
    assert not diagnosis.warnings
    assert regained(obs[500:], members[500:], mended, right[500:]) > 0.8


@pytest.mark.filterwarnings("ignore:No correction held")
def test_a_fault_that_passes_does_no_harm():
    members = RIGHT[:300] + np.repeat([2, 0], [40, 260])[:, None, None]
    mended = diagnose(OBS[:300], members).mend(RIGHT[300:])
    assert total_score(OBS[300:], mended) < 1.01 * total_score(OBS[300:], RIGHT[300:])


def test_wrong_dependence_is_mended():
    members = np.random.default_rng(1).normal(size=(600, 20, 3))
    mended = diagnose(OBS[:300], members[:300]).mend(members[300:])
    found = np.corrcoef((mended - mended.mean(axis=1, keepdims=True)).reshape(-1, 3).T)
    np.testing.assert_allclose(found, 0.5 + 0.5 * np.eye(3), atol=3 * 0.75 / 300**0.5)


@pytest.mark.long
@pytest.mark.parametrize("event", [(), (5, 8), (20, 15)])
def test_one_variable_and_fields(event):
    rng = np.random.default_rng(1)
    obs, right = rng.normal(size=(240, *event)), rng.normal(size=(240, 12, *event))
    members = 0.6 * right + rng.choice([-1, 1], event)
    mended = diagnose(obs[:120], members[:120]).mend(members[120:])
    assert mended.shape == members[120:].shape
    flat = (x.reshape(120, 12, -1) for x in (members[120:], mended, right[120:]))
    assert regained(obs[120:].reshape(120, -1), *flat) > 0.85
