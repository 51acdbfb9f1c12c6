"""Files as people save them give the clean file's arrays, or a message that names the cause."""

import gzip
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

from jaxcal import CalibrationWarning, io
from tests.tables import (
    DATES,
    align,
    assert_is_the_problem,
    assert_refused,
    long_tables,
    wide_tables,
)


def csv(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def grouped(table, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return table.map(lambda x: f"{x:,.2f}".translate(marks) if isinstance(x, float) else x)


def below_header(table, line):
    return csv(table).replace("\n", f"\n{line}\n", 1)


def in_headers(table, change):
    return csv(table.rename(columns=lambda c: change(c) if c.islower() else c))


FORMS = {
    "clean": csv,
    "bom": lambda t: csv(t).encode("utf-8-sig"),
    "utf16": lambda t: csv(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "utf16 without mark": lambda t: csv(t).encode("utf-16-be"),
    "utf32": lambda t: csv(t).encode("utf-32"),
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", csv(t)),
    "old mac": lambda t: csv(t, lineterminator="\r"),
    "semicolons": lambda t: csv(t, sep=";"),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "thousands commas": lambda t: csv(grouped(t, ",", ".")),
    "thousands points": lambda t: csv(grouped(t, ".", ","), sep=";"),
    "thousands spaces": lambda t: csv(grouped(t, "\u00a0", ","), sep=";"),
    "typographic minus": lambda t: csv(t).replace(",-", ",−"),
    "pipes": lambda t: csv(t, sep="|"),
    "aligned columns": lambda t: t.to_string(index=False),
    "sep line": lambda t: "sep=;\n" + csv(t, sep=";"),
    "spaces and quotes": lambda t: csv(t, quoting=1).replace(",", ", "),
    "header case": lambda t: in_headers(t, str.upper),
    "header spaces": lambda t: in_headers(t, " {} ".format),
    "title": lambda t: "Forecasts, as of May\n\n" + csv(t),
    "padded title": lambda t: "Run 7" + "," * (t.shape[1] - 1) + "\n" + csv(t),
    "metadata": lambda t: "Date,2024-05-01\nAuthor,A. B.\n\n" + csv(t),
    "comments": lambda t: "# model; v2\n# seed 1\n" + csv(t),
    "empty rows": lambda t: below_header(t, "\n   \n,,") + "," * (t.shape[1] - 1) + "\n\n",
    "trailing separators": lambda t: csv(t).replace("\n", ",\n"),
    "trailing separators below header": lambda t: (
        csv(t).replace("\n", ",\n").replace(",\n", "\n", 1)
    ),
    "pandas index": lambda t: csv(t, index=True),
    "pandas index, saved twice": lambda t: csv(t.reset_index(names="Unnamed: 0"), index=True),
    "R row names": lambda t: csv(t.set_axis(range(1, len(t) + 1)), index=True, index_label=False),
    "row ids": lambda t: csv(t.reset_index(names="id")),
    "shuffled": lambda t: csv(t.sample(frac=1, random_state=0), index=True),
    "reversed columns": lambda t: csv(t.iloc[:, ::-1]),
    "comment column": lambda t: csv(t.assign(comment=[f"n{i % 7}" for i in range(len(t))])),
    "repeated rows": lambda t: csv(pd.concat([t, t.iloc[:4]])),
    **{
        f"dates {form}": lambda t, form=form: csv(t, date_format=form)
        for form in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%Y%m%d",
            "%Y%m%d%H",
            "%d %b %Y",
            "%d-%b-%y",
            "%a, %B %d, %Y",
            "%m/%d/%Y %I:%M %p",
            "%Y-%m-%dT%H:%M:%SZ",
        )
    },
}


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("tables", [long_tables, wide_tables])
def test_saved_form_gives_the_same_arrays(tmp_path, form, tables):
    obs, forecast = tables()
    read_obs = io.read(saved(tmp_path / "o.csv", FORMS[form](obs)))
    read_forecast = io.read(saved(tmp_path / "f.CSV", FORMS[form](forecast)))
    for pair in ((read_obs, read_forecast), (obs, read_forecast), (read_obs, forecast)):
        assert_is_the_problem(align(*pair))


def test_legacy_code_page_is_read_with_a_warning(tmp_path):
    obs, forecast = long_tables()
    with pytest.warns(CalibrationWarning, match=r"read\(encoding="):
        table = io.read(saved(tmp_path / "f.csv", csv(forecast).encode("cp1252")))
    assert_is_the_problem(align(obs, table))


def test_named_encoding(tmp_path):
    path = saved(tmp_path / "f.csv", "time,Омск\n1,2\n".encode("cp1251"))
    assert list(io.read(path, encoding="cp1251")) == ["time", "Омск"]
    with pytest.raises(ValueError, match="no encoding"):
        io.read(path, encoding="russian")


def test_text_keeps_every_bit(tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(6, 11, 3)) * 10.0 ** rng.integers(-20, 20, (6, 11, 3))
    obs, forecast = long_tables(members=values)
    for options in ({}, {"sep": ";", "decimal": ","}):
        table = io.read(saved(tmp_path / "f.csv", csv(forecast, **options)))
        np.testing.assert_array_equal(align(obs, table).forecast, values)


@pytest.mark.parametrize(
    ("form", "style"), [("%d/%m/%Y", "day-first"), ("%m/%d/%Y", "month-first")]
)
def test_day_or_month_first_needs_the_option(tmp_path, form, style):
    keep = np.array([0, 2, 3, 4, 5])  # No day above 12.
    obs, forecast = (t[t.time.isin(DATES[keep])] for t in long_tables())
    table = io.read(saved(tmp_path / "f.csv", csv(forecast, date_format=form)))
    assert_refused("--dates day-first or --dates month-first", align, obs, table)
    assert_is_the_problem(align(obs, table, dates=style), keep)
    assert_is_the_problem(align(obs, table, dates=form), keep)


def test_spreadsheet_serial_dates():
    obs, forecast = long_tables()
    forecast["time"] = (forecast.time - pd.Timestamp("2024-01-01")).dt.days + 45292
    assert_refused("--dates serial", align, obs, forecast)
    assert_is_the_problem(align(obs, forecast, dates="serial"))


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_thousands_or_decimals_needs_the_option(tmp_path, cell, point, comma):
    path = saved(tmp_path / "f.csv", f"time;obs;m1;m2\n1;7;{cell};8\n2;7;9;8\n")
    assert_refused("--decimal", align, None, io.read(path))
    assert align(None, io.read(path, decimal="point")).forecast[0, 0, 0] == point
    assert align(None, io.read(path, decimal="comma")).forecast[0, 0, 0] == comma


def first_value(table, cell):
    return csv(table.assign(value=[cell, *table.value[1:]]))


REFUSED = {
    "is empty": lambda t: "",
    "no rows below": lambda t: csv(t.iloc[:0]),
    "'about 3', which is not a number": lambda t: first_value(t, "about 3"),
    "'1_000', which is not a number": lambda t: first_value(t, "1_000"),
    "'12,5', which is not a number": lambda t: first_value(t, "12,5"),
    "'(3.5)', which is not a number": lambda t: first_value(t, "(3.5)"),
    "row of units": lambda t: below_header(t, "day,,,kg"),
    "'Total', which cannot be put in calendar order": lambda t: csv(t) + "Total,,,5\n",
    "'time' of the forecasts is empty": lambda t: csv(t) + ",1,01,5\n",
    "row of 2 fields": lambda t: csv(t) + "2024-10-03,1",
    "row of 5 fields": lambda t: csv(t) + "2024-10-03,12,01,3,5\n",
    "more than one column named 'value'": lambda t: csv(pd.concat([t, t.value], axis=1)),
    "'2024-02-30', which cannot": lambda t: csv(t).replace("2024-02-01", "2024-02-30"),
    "the day first in": lambda t: csv(t, date_format="%d/%m/%Y").replace("10/01/", "01/13/"),
    "cannot be told apart": lambda t: csv(t, date_format="%d/%m/%y"),
    "is not text": lambda t: bytes(range(256)),
    "damaged gzip": lambda t: gzip.compress(csv(t).encode())[:-20],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_unsound_file_is_refused_with_its_cause(tmp_path, cause):
    obs, forecast = long_tables()
    with pytest.raises(ValueError, match=re.escape(cause)):
        align(obs, io.read(saved(tmp_path / "f.csv", REFUSED[cause](forecast))))


def test_oversized_text_is_refused_unread(tmp_path):
    with (tmp_path / "f.csv").open("wb") as file:
        file.truncate(4_000_000_001)  # Sparse, so it takes no space.
    with pytest.raises(ValueError, match="the limit is 4,000,000,000"):
        io.read(tmp_path / "f.csv")
