"""Later forecasts come back in their own form, with each value changed where it belongs."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

import jaxcal
from jaxcal import io
from jaxcal._labels import with_members_changed
from jaxcal.distributions import Weighted
from tests.tables import hub_tables, long_tables

_rng = np.random.default_rng(0)
DAYS, NAMES = pd.date_range("2024-01-01", periods=70), ["a", "b", "c"]
OBS, MEMBERS = _rng.normal(size=(70, 3)), 0.5 * _rng.normal(size=(70, 11, 3)) + [2, 0, -1]
EARLY, LATE = slice(60), slice(60, None)


def marked(members, weights=None):
    """It depends on the variable's place, the period's ensemble, and the member's other values."""
    place = np.arange(members.shape[-1])
    own = np.nansum(members, axis=2, keepdims=True)
    return members * (2 + place) + np.nanmax(members, axis=1, keepdims=True) + own


def changed(obs, forecast, later, **layout):
    recipe = io.align(obs, forecast, io.Layout(**layout))._columns.recipe()
    return with_members_changed(later, None, recipe, marked)


def long(members, days):
    return long_tables(members[:, 0], members, days, NAMES)[1].assign(note="x")


def wide(members, days):
    table = long(members, days).pivot(index=["time", "member"], columns="variable", values="value")
    return table.reset_index()


def by_member(members, days):
    columns = {f"{v}_{j}": members[:, j, k] for j in range(11) for k, v in enumerate(NAMES)}
    return pd.DataFrame(columns, days.rename("time"))


def series(members, days):
    return long(members, days).set_index(["variable", "time", "member"]).value.rename("draw")


def array(members, days):
    labels = {"time": days, "variable": NAMES}
    return xr.DataArray(members, labels, ("time", "member", "variable"), "x", {"units": "K"})


def dataset(members, days):
    return array(members, days).to_dataset("variable").assign(other=("time", np.ones(len(days))))


def shuffled(data):
    if isinstance(data, pd.DataFrame):
        return data.sample(frac=1, random_state=0).iloc[:, ::-1]
    if isinstance(data, pd.Series):
        return data.sample(frac=1, random_state=0)
    return data.isel(dict.fromkeys(data.dims, slice(None, None, -1))).transpose()


def assert_same(ours, theirs):
    if isinstance(ours, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs)
    elif isinstance(ours, pd.Series):
        pd.testing.assert_series_equal(ours, theirs)
    else:
        xr.testing.assert_allclose(ours, theirs)
        xr.testing.assert_identical(ours * 0, theirs * 0)
        assert ours.attrs == theirs.attrs


OUTCOMES = pd.DataFrame(OBS, DAYS.rename("time"), NAMES)[EARLY]


@pytest.mark.parametrize("form", [long, wide, by_member, series, array, dataset])
@pytest.mark.parametrize("periods", [LATE, slice(69, None)])
def test_every_form_in_any_order(form, periods):
    members = MEMBERS[periods].copy()
    members[0, 3, 1] = np.nan
    later = shuffled(form(members, DAYS[periods]))
    before = later.copy(deep=True)
    found = changed(OUTCOMES, form(MEMBERS[EARLY], DAYS[EARLY]), later)
    assert_same(found, shuffled(form(marked(members), DAYS[periods])))
    assert_same(later, before)


def test_arrow():
    later = pa.Table.from_pandas(long(MEMBERS[LATE], DAYS[LATE]))
    found = changed(OUTCOMES, long(MEMBERS, DAYS), later)
    assert found.schema == later.schema
    assert_same(found.to_pandas(), long(marked(MEMBERS[LATE]), DAYS[LATE]))


def test_one_table_for_both_with_or_without_later_outcomes():
    both = by_member(MEMBERS, DAYS).join(OUTCOMES)
    expected = by_member(marked(MEMBERS), DAYS)
    assert_same(changed(None, both, both), expected.join(OUTCOMES))
    assert_same(changed(None, both, both.drop(columns=NAMES)), expected)


@pytest.mark.parametrize("form", [long, wide, by_member, array, dataset])
def test_a_selection_holds_for_variables_but_not_for_times(form):
    select = {"time": "..2024-01-31", "variable": ["a", "c"]}
    expected = MEMBERS.copy()
    expected[..., ::2] = marked(MEMBERS[..., ::2])
    table = form(MEMBERS, DAYS)
    assert_same(changed(OUTCOMES, table, table, select=select), form(expected, DAYS))


def test_a_hub_keeps_its_other_rows_and_its_counts():
    target, output, arrays = hub_tables()
    later = shuffled(pd.concat([output, output.assign(target="deaths")], ignore_index=True))
    found = changed(target, later, later, select={"target": "inc hosp", "location": "02"})
    ours = later.eval("target == 'inc hosp' and location == '02' and output_type == 'sample'")
    assert_same(found[~ours], later[~ours])
    expected = marked(arrays["02"][1]).ravel()
    np.testing.assert_array_equal(found[ours].sort_index().value, expected)


def test_a_table_of_one_location_mends_no_other():
    target, output, _ = hub_tables()
    first = output[output.location == "01"]
    with pytest.warns(jaxcal.CalibrationWarning, match="other rows are unchanged"):
        found = changed(target, first, output)
    assert set(output.location[found.value != output.value]) == {"01"}
    with pytest.raises(ValueError, match="is of location '01', but these forecasts have '02'"):
        changed(target, first, output[output.location == "02"])


@pytest.mark.parametrize("step", ["D", "MS"])
def test_leads_that_follow_from_valid_times(step):
    times = pd.date_range("2020-01-01", periods=74, freq=step)

    def paths(members, first):
        t, j, k = np.indices(members.shape).reshape(3, -1)
        columns = {"init": times[first + t], "valid_time": times[first + t + k + 1], "member": j}
        return pd.DataFrame(columns | {"value": members.ravel()})

    obs = pd.DataFrame({"time": times, "value": np.arange(74) / 7})
    found = changed(obs, paths(MEMBERS[EARLY], 0), shuffled(paths(MEMBERS[69:], 69)))
    assert_same(found, shuffled(paths(marked(MEMBERS[69:]), 69)))


@pytest.mark.parametrize(("name", "first"), [("id", 0), ("station", 1)])
def test_stations_go_by_their_ids_and_unobserved_ones_stay(name, first):
    def stations(values, *dims):
        labels = {"time": DAYS, name: ("station", NAMES)}
        return xr.DataArray(values, labels, ("time", *dims, "station"))

    forecast, obs, expected = stations(MEMBERS, "member"), OBS.copy(), MEMBERS.copy()
    obs[:, :first], expected[..., first:] = np.nan, marked(MEMBERS[..., first:])
    found = changed(stations(obs), forecast, shuffled(forecast))
    assert_same(found, shuffled(stations(expected, "member")))


def test_fill_codes_stay():
    members, expected = MEMBERS.copy(), MEMBERS.copy()
    members[65, 2], expected[65, 2] = -999, np.nan
    found = changed(OUTCOMES, long(MEMBERS, DAYS), long(members, DAYS), fill_value=-999)
    assert_same(found, long(np.nan_to_num(marked(expected), nan=-999), DAYS))


def test_cmdstan():
    def draws(members):
        columns = {f"y_rep.{t + 1}": x for t, x in enumerate(members[..., 0])}
        return pd.DataFrame({"lp__": -1.5} | columns)

    found = changed(pd.DataFrame({"y": OBS[EARLY, 0]}), draws(MEMBERS[EARLY]), draws(MEMBERS[LATE]))
    assert_same(found, draws(marked(MEMBERS[LATE, :, :1])))


@pytest.mark.parametrize(
    ("form", "spoil", "cause"),
    [
        (long, lambda x: x.replace({"b": "z"}), "variable 'z', which was not diagnosed"),
        (long, lambda x: x[x.variable != "b"], "lack variable 'b'"),
        (long, lambda x: x.drop(columns="variable"), "had 'variable'"),
        (long, lambda x: x.drop(columns="time"), "several values for one period"),
        (long, lambda x: x.assign(member=x.index), "not joint"),
        (long, lambda x: x.assign(model=x.member % 2), "several labels of 'model'"),
        (wide, lambda x: x.drop(columns="b"), "names 'b'"),
        (array, lambda x: x.assign_attrs(units="degC"), "degC"),
        (array, lambda x: x.drop_vars("variable"), "not diagnosed"),
        (array, lambda x: xr.concat([x, x + 1], "run"), "several values"),
    ],
)
def test_what_does_not_match_is_refused(form, spoil, cause):
    with pytest.raises(ValueError, match=cause):
        changed(OUTCOMES, form(MEMBERS, DAYS), spoil(form(MEMBERS, DAYS)))


@pytest.fixture(scope="module")
def plain():
    return jaxcal.diagnose(OBS[EARLY], MEMBERS[EARLY])


def test_mend_agrees_with_arrays(plain):
    diagnosis = jaxcal.diagnose(OUTCOMES, array(MEMBERS[EARLY], DAYS[EARLY]))
    later, weights = MEMBERS[LATE], _rng.random((10, 11))
    expected = plain.mend(later)
    assert np.abs(expected.mean(axis=(0, 1))).max() < 0.5
    for form in (array, long):
        found = diagnosis.mend(shuffled(form(later, DAYS[LATE])))
        assert_same(found, shuffled(form(expected, DAYS[LATE])))
    shares = xr.DataArray(weights, {"time": DAYS[LATE]}, ("time", "member"))[::-1].T
    found = diagnosis.mend(Weighted(array(later, DAYS[LATE]), shares))
    assert found.weights is shares
    assert_same(found.members, array(plain.mend(Weighted(later, weights)).members, DAYS[LATE]))
    with pytest.raises(ValueError, match="had none to match"):
        plain.mend(array(later, DAYS[LATE]))


def test_fill_codes_in_arrays_stay(plain):
    diagnosis = jaxcal.diagnose(OBS[EARLY], MEMBERS[EARLY], layout=io.Layout(fill_value=-999))
    later = MEMBERS[LATE].copy()
    later[0, 1] = np.nan
    found = diagnosis.mend(np.nan_to_num(later, nan=-999))
    np.testing.assert_allclose(found, np.nan_to_num(plain.mend(later), nan=-999))


def test_each_group_mends_its_own_rows(plain):
    def models(members, days):
        return pd.concat(
            [
                long(members, days).assign(model="p"),
                long(-MEMBERS[: len(days)], days).assign(model="q"),
            ]
        )

    grouped = io.calibration_by_group(OUTCOMES, models(MEMBERS[EARLY], DAYS[EARLY]), diagnose=True)
    found = grouped.groups[0].diagnosis.mend(models(MEMBERS[LATE], DAYS[LATE]))
    assert_same(found, models(plain.mend(MEMBERS[LATE]), DAYS[LATE]))
