"""Configs and data files: the right values, or an error that names the cause."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcal import studies
from jaxcal.studies._finance._data import load_market
from jaxcal.studies._macro._data import load_origins
from jaxcal.studies._run import read_settings
from tests.studies.made_up import QUICK_FINANCE, QUICK_MACRO, macro_tables, returns_table, write

CONFIGS = Path(__file__).parents[2] / "configs"
ALL_QUARTERS = (0, 10_000)
RETURNS = returns_table(40)
MACRO = macro_tables()


def test_shipped_configs_state_the_defaults():
    assert read_settings(CONFIGS / "macro.toml", {}) == read_settings({"study": "macro"}, {})
    finance = read_settings({"study": "finance", "first": "2010-01-01"}, {})
    assert read_settings(CONFIGS / "finance.toml", {}) == finance


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({}, "study is missing"),
        (None, "Give a file's path or a dict"),
        ({"study": "macro", "burnin": 5}, "Did you mean 'burn_in'"),
        ({"study": "macro", "window": 100}, "window is not a known key"),
        ({"study": "macro", "first": "1965Q5"}, "first must be a quarter"),
        ({"study": "macro", "first": "2022Q1"}, "last comes before first"),
        ({"study": "macro", "first": "2008Q1"}, "allow 7 forecast origins"),
        ({"study": "macro", "last": "1966Q1"}, "allow 0 forecast origins"),
        ({"study": "macro", "kernel": "ewc", "lags": 2}, "lags"),
        ({"study": "finance", "first": 2010}, "first must be a date"),
        ({"study": "finance"}, "Oxford-Man"),
    ],
)
def test_bad_configs_are_refused_before_any_work(config, message):
    with pytest.raises(ValueError, match=message):
        studies.run(config)


@pytest.mark.parametrize(
    ("config", "provider"), [(QUICK_MACRO, "Philadelphia Fed"), (QUICK_FINANCE, "Oxford-Man")]
)
def test_a_missing_file_is_told_where_to_get_it(tmp_path, config, provider):
    for folder in (tmp_path, tmp_path / "absent"):
        with pytest.raises(ValueError, match=provider):
            studies.run(config, data=folder)


def test_workbooks_in_a_subfolder_read_like_text(tmp_path):
    expected = load_origins(write(tmp_path / "text", MACRO), *ALL_QUARTERS)
    folder = write(tmp_path / "macro", {"DTB3": MACRO["DTB3"]})
    for stem in ("ROUTPUTQvQd", "PQvQd"):
        MACRO[stem].to_excel(folder / f"{stem.lower()}.xlsx", index=False, na_rep="#N/A")
    np.testing.assert_allclose(load_origins(tmp_path, *ALL_QUARTERS).outcomes, expected.outcomes)


@pytest.mark.parametrize(
    ("stem", "spoil", "message"),
    [
        ("PQvQd", lambda t: MACRO["ROUTPUTQvQd"], "named like P65Q4"),
        ("PQvQd", lambda t: t.drop(columns="P73Q1"), "data for 1972Q3 are incomplete"),
        ("PQvQd", lambda t: t.drop(index=5), "lacks a quarter"),
        ("PQvQd", lambda t: t.assign(P73Q1=-1), "Give levels"),
        ("DTB3", lambda t: t[-1000:], "No quarter between first and last"),
        ("DTB3", lambda t: t[::21], "lacks the daily rates"),
        ("DTB3", lambda t: t.drop(index=range(500, 600)), "lacks the daily rates"),
    ],
)
def test_bad_macro_files_are_refused(tmp_path, stem, spoil, message):
    with pytest.raises(ValueError, match=message):
        load_origins(write(tmp_path, {**MACRO, stem: spoil(MACRO[stem])}), *ALL_QUARTERS)


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"},
        {"sep": "\t", "encoding": "utf-16", "date_format": "%m/%d/%Y"},
        {"date_format": "%d %b %Y"},
        {"encoding": "utf-8-sig", "date_format": "%Y-%m-%d 00:00:00+01:00", "index": True},
    ],
)
def test_returns_read_alike_however_they_are_saved(tmp_path, options):
    RETURNS[::-1].to_csv(tmp_path / "r.csv", **{"index": False, **options})
    found, expected = load_market(tmp_path / "r.csv", ("A", "B", "C")), load_market(RETURNS, ())
    for ours, theirs in zip(found[:4], expected[:4], strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_symbols_choose_among_the_columns_of_a_wide_table():
    wide = RETURNS.pivot(index="date", columns="symbol", values="return")
    market = load_market(wide.assign(remarks="checked"), ("C", "A"))
    np.testing.assert_array_equal(market.returns, wide[["C", "A"]][22:])
    with pytest.raises(ValueError, match="no symbol 'D'"):
        load_market(wide, ("D",))


def test_lags_count_an_assets_own_days():
    market = load_market(RETURNS.drop(index=3 * 30), ())
    assert len(market.dates) == 40 - 22 - 1
    assert market.notes == ("Days left out because a symbol lacks its return or a regressor: 1.",)
    after_holiday = market.regressors[30 - 22, :, 0]
    np.testing.assert_array_equal(after_holiday, RETURNS["realized"][[3 * 29, 91, 92]])


def test_squared_returns_stand_in_where_a_symbol_has_no_measure():
    table = RETURNS.assign(realized=RETURNS["realized"].where(RETURNS["symbol"] != "B"))
    market = load_market(table, ())
    np.testing.assert_array_equal(market.regressors[1:, 1, 0], market.returns[:-1, 1] ** 2)
    np.testing.assert_array_equal(market.regressors[:, 0, 0], RETURNS["realized"][63:-3:3])
    assert market.notes == ("Squared returns stand in for a realized measure, for B.",)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (RETURNS.assign(**{"return": 100 + RETURNS["return"]}), "From prices"),
        (RETURNS.assign(**{"return": "1.2%"}), "'1.2%' in column 'return', row 1"),
        (RETURNS.assign(**{"return": np.nan}), "'A' has no returns"),
        (RETURNS.assign(realized=-1), "Give a variance"),
        (RETURNS.assign(rk=1), "'realized' and 'rk'"),
        (RETURNS.assign(date="01/02/2020"), "Day or month"),
        (RETURNS.assign(date=range(120)), "Write dates as"),
        (RETURNS.replace("A", "all"), "joint sample"),
        (RETURNS.drop(columns="return"), "no column of returns"),
        (pd.concat([RETURNS, RETURNS[:1]], ignore_index=True), "two rows for 2015-01-01"),
        (RETURNS, "Only 0 days"),
        (np.ones((200, 2)), "path or a pandas DataFrame"),
    ],
)
def test_bad_returns_are_refused(table, message):
    with pytest.raises(ValueError, match=message):
        studies.run(QUICK_FINANCE, data=table)


KEYS = "seed estimator kernel lags first last horizons models draws thin symbols window".split()  # noqa: SIM905
VALUES = st.recursive(
    st.one_of(
        st.booleans(),
        st.integers(),
        st.floats(),
        st.text(max_size=8),
        st.dates(),
        st.datetimes(),
        st.sampled_from(["1970Q1", "2015-02-30", "split", "constant", datetime.time()]),
    ),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


@settings(max_examples=150)
@given(st.sampled_from(["macro", "finance"]), st.sampled_from(KEYS), VALUES)
def test_any_config_gives_settings_or_names_its_key(study, key, value):
    try:
        found = read_settings({"study": study, key: value}, {})
    except ValueError as error:
        assert key in str(error)  # noqa: PT017
    else:
        assert found.first <= found.last


DEBRIS = [b"", b",", b"\n", b'"', b";", b"-", b"e999", b"inf", b"\xff", b"\0", b"9" * 30, b"date"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 60) | st.integers(0, 10**5),
        st.sampled_from([0, 1, 5, 40, 10**6]),
        st.sampled_from(DEBRIS) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def damage(path, edits):
    data = path.read_bytes()
    for place, removed, inserted in edits:
        place %= len(data) + 1
        data = data[:place] + inserted + data[place + removed :]
    path.write_bytes(data)


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@settings(max_examples=100)
@given(st.booleans(), EDITS)
def test_damaged_returns_give_finite_values_or_a_message(tmp_path, wide, edits):
    table = RETURNS.pivot(index="date", columns="symbol", values="return").reset_index()
    damage(write(tmp_path, {"returns": table if wide else RETURNS}) / "returns.csv", edits)
    try:
        market = load_market(tmp_path, ())
    except ValueError as error:
        assert "returns.csv" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(market.regressors).all()
        assert (np.diff(market.dates).astype(int) > 0).all()


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@given(st.sampled_from(list(MACRO)), EDITS)
def test_damaged_macro_files_give_finite_values_or_a_message(tmp_path, stem, edits):
    damage(write(tmp_path, MACRO) / f"{stem}.csv", edits)
    try:
        origins = load_origins(tmp_path, *ALL_QUARTERS)
    except ValueError as error:
        assert f"{stem}.csv" in str(error) or "incomplete" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(np.vstack([*origins.histories, origins.outcomes])).all()
