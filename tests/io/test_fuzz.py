"""Whatever a table holds, reading and aligning it gives arrays or a message of ours."""

import io as streams
import traceback
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcal
from jaxcal import io
from tests.tables import MEMBERS, hub_tables, long_tables, wide_tables

EXAMPLES = 120
_BY_MEMBER = long_tables()[1].pivot(index=["time", "variable"], columns="member", values="value")
PAIRS = [
    long_tables(members=MEMBERS[:, :2]),
    wide_tables(),
    (long_tables()[0], _BY_MEMBER.add_prefix("m").reset_index()),
    hub_tables(periods=3, locations=["01"], samples=2)[:2],
]
_WORDS = r"""
time date member value variable horizon location target_end_date output_type weight as_of index obs
m1 NA nan inf -inf 1e999 1e-999 0 -1 1.5 1,5 1.234 ² ٣ 99999999999999999999 0000-00-00 9999-12-31
0001-01-01 1/2/2024 31/31/31 2024Q9 2024-W99 t1 20240101 2024-01-01T25:00 2024-01-01T00:00+99:00
2024-01-01T00:00+01:00 " ' ; ( * \ {variable}
"""
cells = st.sampled_from(["", " ", "\n", "\0", *_WORDS.split()]) | st.text(max_size=6)
names = st.sampled_from(["time", "member", "variable", "value", "horizon", "location", "NA", "m1"])
layouts = (
    st.just({})
    | st.fixed_dictionaries(
        {},
        optional={
            "dates": st.sampled_from(["day-first", "serial", "as-listed", "%Y", "%Q%"]),
            "duplicates": st.just("last"),
        },
    )
    | st.dictionaries(
        st.sampled_from(["time", "member", "value", "obs_value", "joint", "by", "ignore", "lead"]),
        names,
        max_size=2,
    )
    | st.fixed_dictionaries(
        {"lead": names, "lead_unit": st.sampled_from(["days", "months", "years", "steps"])}
    )
    | st.fixed_dictionaries(
        {
            "select": st.dictionaries(
                names, cells | st.builds("{}..{}".format, cells, cells), max_size=1
            )
        }
    )
    | st.fixed_dictionaries({"match": st.dictionaries(names, names, max_size=2)})
    | st.fixed_dictionaries({"member_columns": cells})
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "table"


def check(path, content, pair, side, layout):
    path.write_bytes(content)
    tables, failure = list(pair), None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
            tables[side] = io.read(path)
        aligned = io.align(*tables, io.Layout(**layout))
    except ValueError as error:
        failure = error
    if failure is None:
        assert aligned.forecast.shape[::2] == aligned.obs.shape
        assert len(set(aligned.times)) == len(aligned.obs) > 0
    else:
        place = traceback.extract_tb(failure.__traceback__)[-1]
        if not (
            Path(jaxcal.__file__).parent in Path(place.filename).parents
            and place.line.startswith("raise")
        ):
            raise failure


@pytest.mark.long
@settings(max_examples=2 * EXAMPLES)
@given(st.data(), st.integers(0, 3), st.integers(0, 1), layouts)
def test_edited_cells(path, data, which, side, layout):
    rows = [line.split(",") for line in PAIRS[which][side].to_csv(index=False).splitlines()]
    for _ in range(data.draw(st.integers(0, 3))):
        column, cell = data.draw(st.integers(0, len(rows[0]) - 1)), data.draw(cells)
        part = data.draw(
            st.sampled_from([slice(1), slice(1, 2), slice(1, None), slice(1, None, 2)])
        )
        for row in rows[part]:
            row[column] = cell
    text = "\n".join(map(data.draw(st.sampled_from(",;\t")).join, rows))
    check(path, text.encode(), PAIRS[which], side, layout)


@settings(max_examples=EXAMPLES)
@given(st.lists(st.lists(cells, max_size=5), max_size=6), st.sampled_from(",; "), st.integers(0, 1))
def test_arbitrary_grids(path, rows, separator, side):
    check(path, "\n".join(map(separator.join, rows)).encode(), PAIRS[0], side, {})


def _bytes(write):
    stream = streams.BytesIO()
    write(stream)
    return stream.getvalue()


FILES = [_bytes(getattr(PAIRS[0][1], f"to_{kind}")) for kind in ("csv", "parquet", "excel")]


@settings(max_examples=EXAMPLES)
@given(st.data(), st.integers(0, 2), st.binary(max_size=8), st.integers(0, 8))
def test_damaged_bytes(path, data, kind, inserted, removed):
    at = data.draw(st.integers(0, len(FILES[kind])))
    check(path, FILES[kind][:at] + inserted + FILES[kind][at + removed :], PAIRS[0], 1, {})
