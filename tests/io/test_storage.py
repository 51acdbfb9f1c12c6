"""Saved results come back whole, and the stored samples still open."""

import csv
import dataclasses
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import jaxcal
from jaxcal import io
from tests.tables import MEMBERS, OBS, hub_tables

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
FORMATS = Path(__file__).parents[1] / "data" / "formats"


def assert_same(loaded, result):
    for field in dataclasses.fields(result):
        ours, theirs = getattr(loaded, field.name), getattr(result, field.name)
        if field.name == "series":
            np.testing.assert_array_equal(ours, theirs, strict=True)
        else:
            assert repr(ours) == repr(theirs)


@pytest.fixture(scope="module")
def result():
    return jaxcal.calibration_test(
        OBS, MEMBERS, variable_names=["inf", "Zürich", "<=>"], times=range(6)
    )


def test_round_trip_with_infinities(tmp_path, result):
    difference = np.array([math.inf, *result.series.difference[1:]])
    result = dataclasses.replace(
        result,
        series=result.series._replace(difference=difference),
        entropy=jaxcal.stats.MeanResult(math.inf, 0.0, math.inf, math.inf, 0),
    )
    result.save(tmp_path / "r.json")
    json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert_same(jaxcal.load_result(tmp_path / "r.json"), result)


def test_grouped_round_trip(tmp_path):
    target, output, _ = hub_tables()
    grouped = io.calibration_by_group(target[target.location != "02"], output, adjust="bh")
    grouped.save(tmp_path / "g.json")
    loaded = io.GroupedResult.load(tmp_path / "g.json")
    assert loaded.to_dict() == grouped.to_dict()
    assert_same(loaded.groups[2].result, grouped.groups[2].result)
    with pytest.raises(ValueError, match=r"GroupedResult\.load"):
        jaxcal.load_result(tmp_path / "g.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:200], "cut short"),
        (lambda text: pickle.dumps(text), "no saved jaxcal result"),
        (lambda text: text.replace(b'"format_version": 1', b'"format_version": 2'), "Upgrade"),
        (lambda text: text.replace(b'"kernel"', b'"colonel"'), "'kernel' is missing"),
        (lambda text: text.replace(b'"periods": 6', b'"periods": 7'), "one entry for each period"),
        (lambda text: text.replace(b'"level": 0.05', b'"level": "x"'), "damaged"),
    ],
)
def test_unsound_file(tmp_path, result, change, cause):
    path = tmp_path / "r.json"
    result.save(path)
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ValueError, match=cause):
        jaxcal.load_result(path)


def test_stored_result_opens_and_is_written_alike(tmp_path):
    stored = jaxcal.load_result(FORMATS / "result_v1.json")
    assert (stored.periods, stored.times[0], stored.variable_names[1]) == (6, "2023-12-09", "NA")
    assert stored.entropy.mean == pytest.approx(stored.series.difference.mean())
    stored.save(tmp_path / "r.json")
    assert (tmp_path / "r.json").read_text() == (FORMATS / "result_v1.json").read_text()


def test_stored_groups_open_and_are_written_alike(tmp_path):
    stored = io.GroupedResult.load(FORMATS / "grouped_result_v1.json")
    assert [group.result is None for group in stored.groups] == [False, True]
    summary = stored.to_dict()
    for added in ("entropy_test", "gbt_test", "horizon", "mean_score", "coverage"):
        del summary["groups"][0][added]
    for group in summary["groups"]:
        for added in ("first_cause", "gain", "adjusted_diagnosis_pvalue"):
            assert group.pop(added) is None
    then = json.loads((FORMATS / "grouped_summary_v1.json").read_text())
    assert summary["groups"][0].pop("reading").startswith(then["groups"][0].pop("reading"))
    assert summary == then
    stored.to_csv(tmp_path / "g.csv")
    ours, theirs = (
        p.read_text().splitlines() for p in (tmp_path / "g.csv", FORMATS / "groups_v1.csv")
    )
    for row, stored_row in zip(csv.reader(ours), csv.reader(theirs), strict=True):
        assert row[: len(stored_row)] == stored_row
