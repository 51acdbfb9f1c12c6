"""One data set in many layouts, disturbed at random, is read rightly, refused, or warned of."""

import collections
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import jaxcal
from jaxcal import io

PERIODS, MEMBERS = 12, 5
DAYS = pd.date_range("2023-12-20", periods=PERIODS + 8)
STATIONS, VARIABLES, LEADS = ["Bern", "Graz", "Pisa"], ["rain", "temp"], [1, 2]
_rng = np.random.default_rng(0)
TRUTH = _rng.normal(size=(len(DAYS), 3, 2)).round(4)
DRAWS = _rng.normal(size=(PERIODS, MEMBERS, 2, 3, 2)).round(4)
FORECAST_FORMS = ("long", "wide", "by member", "array", "data set")
OBSERVED_FORMS = ("long", "wide", "array", "data set")
CLOCKS = ("valid", "origin and lead", "origin and valid", "all three")
UNKNOWN = ("zork", "Wert2", "qq", "blat", "fnord", "Xy", "plugh", "wibble")


def tables(clock):
    """Long observations and forecasts, and the arrays that they stand for."""
    leads = LEADS[:1] if clock == "valid" else LEADS
    cells = itertools.product(range(PERIODS), range(MEMBERS), leads, range(3), range(2))
    rows = [
        (DAYS[t + 2], h, DAYS[t + 2 + h], j, STATIONS[s], VARIABLES[v], DRAWS[t, j, h - 1, s, v])
        for t, j, h, s, v in cells
    ]
    titles = ["init", "lead_days", "valid_time", "member", "station", "variable", "value"]
    unwanted = {
        "valid": ["init", "lead_days"],
        "origin and lead": ["valid_time"],
        "origin and valid": ["lead_days"],
    }
    forecast = pd.DataFrame(rows, columns=titles).drop(columns=unwanted.get(clock, []))
    index = pd.MultiIndex.from_product([DAYS, STATIONS, VARIABLES], names=["time", *titles[4:6]])
    obs = pd.DataFrame({"value": TRUTH.ravel()}, index).reset_index()
    outcomes = np.stack([TRUTH[2 + h : 2 + h + PERIODS] for h in leads], axis=1)
    members = DRAWS[:, :, : len(leads)].reshape(PERIODS, MEMBERS, -1)
    return obs, forecast, outcomes.reshape(PERIODS, -1), members


def reshaped(table, form):
    labels = [name for name in table if name != "value"]
    if form == "long":
        return table
    if form in ("wide", "by member"):
        spread = "variable" if form == "wide" else "member"
        wide = table.pivot(index=[n for n in labels if n != spread], columns=spread, values="value")
        return (wide if form == "wide" else wide.add_prefix("m")).reset_index()
    derived = "lead_days" in table and "valid_time" in table
    array = table.set_index([n for n in labels if not (derived and n == "valid_time")]).value
    array = array.to_xarray()
    if derived:
        array = array.assign_coords(valid_time=array.init + array.lead_days.astype("m8[D]"))
    return array if form == "array" else array.to_dataset("variable")


def names_of(data):
    return list(data) if isinstance(data, pd.DataFrame) else list(data.coords)


def renamed(data, new):
    new = {old: name for old, name in new.items() if old in names_of(data)}
    return data.rename(columns=new) if isinstance(data, pd.DataFrame) else data.rename(new)


def reordered(data, rng):
    if isinstance(data, pd.DataFrame):
        data = data.sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
        return data.reset_index(drop=rng.random() < 0.8) if rng.random() < 0.5 else data
    data = data.isel({dim: rng.permutation(n) for dim, n in data.sizes.items() if dim != "member"})
    return data.transpose(*rng.permutation(list(data.dims)))


def with_strays(data, rng, side):
    if not isinstance(data, pd.DataFrame):
        dim = rng.choice(list(data.dims))
        return data.assign_coords({f"extra_{side}": (dim, rng.random(data.sizes[dim])), "run": 3})
    count = len(data)
    strays = {
        "remark": "checked",
        "batch": 7,
        f"flag_{side}": rng.choice(["a", "b", "c"], count),
        f"noise_{side}": rng.random(count),
        "row": np.arange(count),
        "saved": "2025-01-01",
    }
    return data.assign(**{n: strays[n] for n in rng.choice(list(strays), 2, replace=False)})


def with_anonymous_stations(data):
    if isinstance(data, pd.DataFrame):
        return data
    return (
        data.assign_coords(point=("station", range(3)))
        .swap_dims(station="point")
        .drop_vars("point")
    )


def scenario(seed, disturbed=True):
    rng = np.random.default_rng(seed)
    clock = rng.choice(CLOCKS)
    obs, forecast, *arrays = tables(clock)
    if disturbed and rng.random() < 0.5:
        first, last = rng.integers(0, 6), len(DAYS) - rng.integers(0, 7)
        obs = obs[obs.time.isin(DAYS[first:last])]
        due = np.arange(PERIODS)[:, None] + 2 + np.array(LEADS[: arrays[0].shape[1] // 6])
        arrays = [x[((due >= first) & (due < last)).all(axis=1)] for x in arrays]
    pair = [
        reshaped(obs, rng.choice(OBSERVED_FORMS)),
        reshaped(forecast, rng.choice(FORECAST_FORMS)),
    ]
    joint = ["station", *["lead_days"] * ("lead_days" in forecast)]
    joint += ["lead"] * (clock == "origin and valid")
    if disturbed:
        pair = [reordered(x, rng) if rng.random() < 0.6 else x for x in pair]
        if not any(isinstance(x, pd.DataFrame) for x in pair) and rng.random() < 0.4:
            pair, joint[0] = list(map(with_anonymous_stations, pair)), "point"
        pair = [with_strays(x, rng, k) if rng.random() < 0.4 else x for k, x in enumerate(pair)]
        known = sorted({*names_of(pair[0]), *names_of(pair[1])} - {*VARIABLES})
        new = dict(zip(rng.permutation(known)[: rng.integers(0, 4)], UNKNOWN, strict=False))
        sides = rng.choice(["both", "both", "obs", "forecast"])
        if sides != "forecast":
            pair[0] = renamed(pair[0], new)
        if sides != "obs":
            pair[1], joint = renamed(pair[1], new), [new.get(name, name) for name in joint]
        if rng.random() < 0.3:
            pair = [x.astype(str) if isinstance(x, pd.DataFrame) else x for x in pair]
    layout = io.Layout(joint=joint if isinstance(pair[1], pd.DataFrame) else ())
    return *pair, layout, arrays


def by_variable(obs, members):
    """The arrays in an order that depends on no label."""
    order = np.lexsort(obs)
    return obs[:, order], np.sort(members[..., order], axis=1)


def outcome(obs, forecast, layout, arrays):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jaxcal.CalibrationWarning)
        try:
            aligned = io.align(obs, forecast, layout)
        except ValueError:
            return "refused"
    right = all(
        map(np.array_equal, by_variable(aligned.obs, aligned.forecast), by_variable(*arrays))
    )
    return ("right" if right else "wrong") + (", warned" if caught else "")


def test_every_undisturbed_layout_is_read_rightly():
    assert {outcome(*scenario(seed, disturbed=False)) for seed in range(100)} == {"right"}


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 2000), marks=pytest.mark.long)]
)
def test_no_disturbance_gives_a_wrong_reading_in_silence(seeds):
    found = {seed: outcome(*scenario(seed)) for seed in seeds}
    assert not [seed for seed in seeds if found[seed] == "wrong"]
    # Refusing everything would be safe too, and useless.
    assert collections.Counter(found.values())["right"] > len(seeds) / 3
