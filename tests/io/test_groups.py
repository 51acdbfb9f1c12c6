"""Grouped tests and their adjustment."""

import csv
import json

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcal
from jaxcal import io
from jaxcal.io._grouped import adjusted
from tests.tables import hub_tables

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")


def test_each_group_agrees_with_its_arrays():
    target, output, arrays = hub_tables()
    grouped = io.calibration_by_group(target, output, lags=0)
    assert grouped.by == ("location",)
    for group, (place, pair) in zip(grouped.groups, arrays.items(), strict=True):
        assert group.labels == {"location": place}
        assert group.result.gbt == jaxcal.calibration_test(*pair, lags=0).gbt
    assert grouped.to_pandas().location.tolist() == list(arrays)


def test_grouping_by_horizon():
    target, output, arrays = hub_tables()
    grouped = io.calibration_by_group(target, output, io.Layout(by="horizon"))
    obs, members = arrays["US"]
    assert grouped.groups[-1].labels == {"horizon": "1", "location": "US"}
    expected = jaxcal.calibration_test(obs[:, 1], members[..., 1])
    assert grouped.groups[-1].result.pvalue == expected.pvalue


def test_column_of_unknown_name_is_a_group_if_the_outcomes_depend_on_it():
    target, output, _ = hub_tables()
    renamed = (table.rename(columns={"location": "fips"}) for table in (target, output))
    assert io.calibration_by_group(*renamed).by == ("fips",)


def test_adjustments():
    pvalues = np.array([0.04, 0.005, 0.03, 0.6, 0.01])
    np.testing.assert_allclose(adjusted(pvalues, "holm"), [0.09, 0.025, 0.09, 0.6, 0.04])
    many = np.random.default_rng(0).random(40) ** 3
    np.testing.assert_allclose(adjusted(many, "bh"), stats.false_discovery_control(many))


def test_verdicts_follow_the_adjusted_pvalues():
    target, output, _ = hub_tables()
    plain = io.calibration_by_group(target, output, adjust="none")
    smallest = min(group.result.pvalue for group in plain.groups)
    level = 1.2 * smallest
    assert io.calibration_by_group(target, output, adjust="none", level=level).rejected
    assert not io.calibration_by_group(target, output, level=level).rejected


def test_a_group_that_fails_says_why_and_spares_the_rest():
    target, output, _ = hub_tables(locations=("01", "02", "03", "US"))
    target = target[(target.location != "02") | (target.date < "2024-10-27")]
    output = output.drop(output.index[(output.output_type_id == "03-5")][:2])
    with pytest.warns(jaxcal.CalibrationWarning, match="Not tested.*location=02"):
        grouped = io.calibration_by_group(target, output)
    first, short, ragged, last = grouped.groups
    assert "too few periods" in short.error
    assert "9 of 12 periods left out" in short.error
    assert "5 members where others have 6" in ragged.error
    pvalues = [first.result.pvalue, last.result.pvalue]
    assert min(first.adjusted_pvalue, last.adjusted_pvalue) == min(1, 2 * min(pvalues))
    assert json.loads(json.dumps(grouped.to_dict(), allow_nan=False))["groups"][1]["error"]
    assert io.calibration_by_group(target, output, nan_policy="omit").groups[2].result.periods == 12
    with pytest.raises(ValueError, match="None of the 4 groups"):
        io.calibration_by_group(target, output, lags=50)


def test_groups_of_equal_shape_do_not_recompile(caplog):
    def compilations(locations):
        caplog.clear()
        with jax.log_compiles():
            io.calibration_by_group(*hub_tables(locations=locations, samples=7)[:2])
        return caplog.text.count("Compiling")

    assert compilations(["01"]) > 0
    assert compilations(["01", "02", "03", "04"]) == 0


def test_labels_stay_text(tmp_path):
    labels = ["<b>x</b>", "=1+1", "a\x1b[31m"]
    grouped = io.calibration_by_group(*hub_tables(locations=labels)[:2])
    assert "<b>" not in grouped._repr_html_()
    assert "\x1b" not in str(grouped)
    grouped.to_csv(tmp_path / "groups.csv")
    with (tmp_path / "groups.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[1]["location"] == "'=1+1"
    assert float(rows[1]["entropy_statistic"]) == grouped.groups[1].result.entropy.statistic
