"""Paths and fields."""

import numpy as np
import pytest

from jaxcal import calibration_test, diagnose
from tests import formulas

xr = pytest.importorskip("xarray")

POOL = np.random.default_rng(0).normal(size=(40, 9, 3, 5))
OBS, MEMBERS = POOL[:, 0], POOL[:, 1:]
LABELS = {"time": range(40), "lat": [10, 20, 30], "lon": [0, 5, 10, 15, 20]}


def labelled(obs=OBS):
    return xr.DataArray(obs, LABELS), xr.DataArray(
        MEMBERS, LABELS, ("time", "member", "lat", "lon")
    )


def roughness_pits(obs):
    errors = np.concatenate([obs[:, None], MEMBERS], axis=1)
    errors -= errors.mean(axis=1, keepdims=True)
    values = sum(np.nansum(np.diff(errors, axis=k) ** 2, axis=(2, 3)) for k in (2, 3))
    return [np.mean(formulas.pit_bounds(x[0], x[1:], "pooled")) for x in values]


def test_the_members_may_be_on_any_axis():
    expected = calibration_test(OBS.reshape(40, -1), MEMBERS.reshape(40, 8, -1)).series
    for axis in (0, 1, 3):
        found = calibration_test(OBS, np.moveaxis(MEMBERS, 1, axis), member_axis=axis)
        np.testing.assert_array_equal(found.series, expected)
    with pytest.raises(ValueError, match="member_axis=1"):
        calibration_test(OBS, MEMBERS[:, :3])


def test_roughness_compares_neighbours_and_skips_land():
    np.testing.assert_allclose(
        calibration_test(OBS, MEMBERS, "roughness").series.pit, roughness_pits(OBS)
    )
    coast = OBS.copy()
    coast[:, :, 2] = coast[:, 0, 0] = np.nan
    np.testing.assert_allclose(
        calibration_test(*labelled(coast), "roughness").series.pit, roughness_pits(coast)
    )


def test_a_function_gets_the_events_shape_unless_it_was_written_for_a_vector():
    for data in ((OBS, MEMBERS), labelled()):
        np.testing.assert_allclose(
            calibration_test(*data, lambda x: x[1, 2]).series.realized, OBS[:, 1, 2]
        )
    flat = calibration_test(*labelled(), lambda x: x[7])
    np.testing.assert_allclose(flat.series.realized, OBS[:, 1, 2])


@pytest.mark.long
def test_findings_and_sizes_are_placed_on_the_grid():
    shift = np.zeros((3, 5))
    shift[1:, :3] = 2
    diagnosis = diagnose(*labelled(OBS + shift))
    assert "lat 20 and 30, lon 0 to 10" in diagnosis.findings[0].message
    sizes = diagnosis.sizes.to_xarray()
    np.testing.assert_allclose(sizes.bias, (MEMBERS.mean(axis=1) - OBS - shift).mean(axis=0))
    assert sizes.lat.dtype.kind == "i"
