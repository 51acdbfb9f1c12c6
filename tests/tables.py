"""A small known problem, and the tables that describe it."""

import re

import numpy as np
import pandas as pd
import pytest

from jaxcal import io
from jaxcal._support import spelled_as_flags

DATES = pd.to_datetime(
    ["2023-12-09", "2023-12-30", "2024-01-02", "2024-01-10", "2024-02-01", "2024-10-03"]
)
VARIABLES = ("01", "NA", "Zürich")
_rng = np.random.default_rng(0)
MEMBERS = (1000 * _rng.normal(size=(6, 11, 3))).round(2)
OBS = (1000 * _rng.normal(size=(6, 3))).round(2)


def long_tables(obs=OBS, members=MEMBERS, times=DATES, variables=VARIABLES):
    count = range(1, members.shape[1] + 1)
    rows = pd.MultiIndex.from_product(
        [times, count, variables], names=["time", "member", "variable"]
    )
    obs_rows = pd.MultiIndex.from_product([times, variables], names=["time", "variable"])
    return (
        pd.DataFrame({"value": obs.ravel()}, index=obs_rows).reset_index(),
        pd.DataFrame({"value": members.ravel()}, index=rows).reset_index(),
    )


def wide_tables():
    obs, forecast = long_tables()
    return (
        obs.pivot(index="time", columns="variable", values="value").reset_index(),
        forecast.pivot(index=["time", "member"], columns="variable", values="value").reset_index(),
    )


def hub_tables(periods=12, locations=("01", "02", "US"), samples=6):
    """Target data, model output, and for each location the arrays that they stand for."""
    rng = np.random.default_rng(1)
    weeks = pd.date_range("2024-10-05", periods=periods + 1, freq="7D").strftime("%Y-%m-%d")
    target, output, arrays = [], [], {}
    for place in locations:
        counts = rng.poisson(30, periods + 1)
        members = rng.poisson(30, (periods, samples, 2))
        arrays[place] = (np.stack([counts[:-1], counts[1:]], axis=1), members)
        target += [(w, place, f"Name of {place}", n) for w, n in zip(weeks, counts, strict=True)]
        for (t, j, h), value in np.ndenumerate(members):
            task = (weeks[t], "inc hosp", h, weeks[t + h], place)
            output.append((*task, "sample", f"{place}-{j}", value))
            if j == 0:
                output.append((*task, "quantile", "0.5", 30))
    columns = "reference_date target horizon target_end_date location output_type output_type_id"
    return (
        pd.DataFrame(target, columns=["date", "location", "location_name", "value"]),
        pd.DataFrame(output, columns=[*columns.split(), "value"]),
        arrays,
    )


def assert_is_the_problem(aligned, periods=slice(None)):
    assert sorted(aligned.variable_names) == list(VARIABLES)
    order = [aligned.variable_names.index(name) for name in VARIABLES]
    np.testing.assert_array_equal(aligned.obs[:, order], OBS[periods])
    np.testing.assert_array_equal(aligned.forecast[..., order], MEMBERS[periods])
    np.testing.assert_array_equal(aligned.times, DATES.to_numpy()[periods])


def align(obs, forecast, **layout):
    return io.align(obs, forecast, io.Layout(**layout))


def assert_refused(match, function, /, *args, **kwargs):
    """A refusal that names Python's arguments, and matches when they are spelled as flags."""
    with pytest.raises(ValueError, match=r"\w=") as caught:
        function(*args, **kwargs)
    assert not re.search(r"--\w", str(caught.value))
    with spelled_as_flags(), pytest.raises(ValueError, match=match):
        function(*args, **kwargs)
