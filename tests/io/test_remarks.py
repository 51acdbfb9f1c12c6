"""Remarks as data, and the renderer that shows them."""

import dataclasses

import pytest

from jaxcal import io
from jaxcal._support import Findings, Heading, Paragraph, Remark, Tabular, as_html, as_text, tag
from tests.tables import align, hub_tables

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")


def test_the_readers_remarks_have_codes():
    target, output, _ = hub_tables(locations=["01"])
    aligned = align(target[:-1].assign(unit="a"), output.assign(unit="a", stray=1))
    codes = {note.code for note in aligned.notes}
    assert {"rows_not_samples", "periods_without_outcome", "unused_in_forecasts"} <= codes
    (warning,) = align(target.assign(note="a"), output.assign(note="b")).warnings
    assert (warning.code, warning.about_input) == ("labels_disagree", True)


def test_groups_remarks_are_summed_up_by_code_and_not_by_wording():
    grouped = io.calibration_by_group(*hub_tables()[:2])
    notes = [
        (Remark("One way.", "a"), Remark("Of another column.", "a"), "Plain 1."),
        (Remark("In other words.", "a"), "Plain 2."),
        (Remark("One way.", "b"), "Plain 1."),
    ]
    groups = tuple(
        dataclasses.replace(group, result=dataclasses.replace(group.result, notes=own))
        for group, own in zip(grouped.groups, notes, strict=True)
    )
    assert dataclasses.replace(grouped, groups=groups).notes == (
        "One way. [location=01, and the like in 1 more]",
        "Of another column. [location=01]",
        "Plain 1. [location=01, and the same in 1 more]",
        "Plain 2. [location=02]",
        "One way. [location=US]",
    )


def test_like_errors_are_given_once_also_when_loaded(tmp_path):
    target, output, _ = hub_tables()
    short = target[(target.location == "US") | (target.date < "2024-10-27")]
    grouped = io.calibration_by_group(short.drop(index=3), output)
    grouped.save(tmp_path / "groups.json")
    for found in (grouped, io.GroupedResult.load(tmp_path / "groups.json")):
        (error,) = (text for text in found.warnings if text.startswith("Not tested"))
        assert error.endswith("[location=01, and the like in 1 more]")


def test_text_of_each_block():
    blocks = [
        Heading("A heading is not wrapped"),
        Tabular(["name", "n"], [["a", "100"]], numeric=range(1, 2)),
        Tabular(["name", "n"], [], numeric=range(1, 2), widths=(5, 3), indent=2),
        Findings(["It is so."], notes=["Little."], warnings=["There are few periods."]),
    ]
    assert as_text(blocks, width=20).splitlines() == [
        "A heading is not wrapped",
        "name    n",
        "a     100",
        "  name   n",
        "Warning: There are",
        "  few periods.",
        "It is so.",
        "Note: Little.",
    ]


def test_text_is_escaped_wherever_it_stands():
    label = '"<b>\x1b'
    blocks = [
        Heading(label, 2, anchor=label),
        Paragraph(label),
        Tabular([label], [[label]]),
        Findings([label], [label + "."], [label]),
    ]
    assert "\x1b" not in as_text(blocks)
    assert "<b>" not in as_html([*blocks, tag("a", label, href=label)])
    assert "<td><em>x</em></td>" in as_html([Tabular(["a"], [[tag("em", "x")]])])
