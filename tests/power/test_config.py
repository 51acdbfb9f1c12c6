import codecs
import copy
import datetime
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcal.power._config import read_study
from tests.power.studies import CONFIGS, NORMAL, ROOT, SMALL_TOML, study

GARCH = {"family": "garch", "omega": 0.05, "alpha": 0.1, "beta": 0.85}
VAR = {"family": "var", "persistence": 0.5}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (study(replicatons=5), "replicatons is not a known key. Did you mean 'replications'?"),
        (study(seed=None), "seed is missing"),
        (study(seed=True), "seed must be a whole number"),
        (study(replications="100"), "replications must be a whole number"),
        (study(replications=10**12), "replications must be at most"),
        (study(periods=[50, 2]), "periods[2] must be at least 5"),
        (study(periods=[50, 50]), "periods lists 50 twice"),
        (study(periods=[]), "periods is empty"),
        (study(periods=100_000, dimensions=1000), "periods times dimensions"),
        (study(periods=range(5, 1000), horizons=range(1, 1000)), "Split the study"),
        (study(level=5), "level must be below 1"),
        (study(level=float("nan")), "level must be a finite number"),
        (study(lags=50), "lags does not suit"),
        (study(kernels="ewc"), "kernels does not suit"),
        (study(tests=["enrgy_gbt"]), "Did you mean 'energy_gbt'?"),
        (study(tests="variance", dimensions=1), "dimensions must be at least 2"),
        (study(tests="copula"), "members is missing"),
        (study(forecast=VAR, tests="variance"), "members is missing"),
        (study(estimators="split"), "estimators applies to ensembles"),
        (study(reductions={"mine": "os.system"}), "reductions.mine must be a Python function"),
        (study(reductions={"energy": abs}), "reductions.energy is taken"),
        (study(designs=study()["designs"] * 2), "designs[2].name repeats"),
        (study("normal"), "designs[1].truth must be a table"),
        (study({"famly": "t"}), "truth.famly is not a known key. Did you mean 'family'?"),
        (study(NORMAL | {"df": 8}), "truth.df is not a known key"),
        (study({"family": "t", "df": 2}), "truth.df must be at least 2.1"),
        (study(NORMAL | {"variance": -1}), "truth.variance must be at least"),
        (study(NORMAL | {"mean": 1e9}), "truth.mean is over"),
        (study(NORMAL | {"covariance": 0.5}), "truth.covariance and correlation"),
        (study(NORMAL | {"correlation": -0.2}, dimensions=[2, 10]), "truth.correlation = -0.2"),
        (study(forecast=NORMAL | {"correlation": 1}), "forecast.correlation = 1 makes"),
        (study(GARCH | {"beta": 0.9}), "truth.beta plus alpha"),
        (study(GARCH, GARCH), "members is missing"),
        (study(GARCH, GARCH, horizons=2, members=5), "needs horizons = [1]"),
        (study(VAR | {"persistence": 1}), "truth.persistence must be at most"),
        (study(VAR | {"variance_persistence": 0.1}), "truth.variance_persistence"),
        (study(VAR, VAR | {"stay": 0.9}), "forecast.stay has no effect"),
        (study(NORMAL, VAR | {"high_variance": 2}), "forecast.high_variance needs"),
        (study(print, VAR), "forecast needs the history"),
    ],
)
def test_a_mistake_names_its_key(config, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_study(config, {})


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
    ],
)
def test_files_from_windows_editors_read_the_same(tmp_path, mark, encoding):
    path = tmp_path / "study.toml"
    path.write_bytes(mark + f"# Knüppel\n{SMALL_TOML}".replace("\n", "\r\n").encode(encoding))
    assert read_study(path, {}) == read_study(study(), {})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("seed = 1\n# Knüppel".encode("cp1252"), "line 2 is not UTF-8"),
        ("name = “mine”".encode(), "straight quotes"),
        ("seed =\xa01".encode(), "no-break spaces"),
        (b"a" + b".a" * 20_000 + b" = 1", "line 1 is over"),
        (b"a = " + b"[\n" * 5000, "nests its values"),
        (b"#\n" * 100_000, "is over 64 KB"),
        (b"", "dimensions is missing"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_config_is_refused(tmp_path, content, message):
    (tmp_path / "study.toml").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_study(tmp_path / "study.toml", {})


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def assert_study_or_clear_error(config, origin):
    try:
        outcome = read_study(config, {})
    except ValueError as error:
        outcome = error
    if isinstance(outcome, ValueError):
        assert re.match(origin, str(outcome))
        assert len(str(outcome)) < 1500
    else:
        assert outcome.cells(next(outcome.jobs()))


FULL = study(
    VAR | {"high_variance": 2, "stay": 0.7, "variance": 2, "covariance": 1, "mean": 1},
    {"family": "t", "df": 5, "correlation": 0.1},
    name="full",
    level=0.1,
    horizons=[1],
    members=[5],
    estimators=["split"],
    kernels=["qs"],
    prewhiten=True,
    reductions={},
)
FULL["designs"].append({"name": "garch", "truth": GARCH | {"burn_in": 9}, "forecast": dict(GARCH)})
VALUES = st.recursive(
    st.one_of(
        st.booleans(),
        st.integers(-2, 12),
        st.sampled_from([10**400, 2**63, "t", "var", "garch", "ewc", datetime.date.min]),
        st.floats(),
        st.text(max_size=5),
    ),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=4,
)


@settings(max_examples=400)
@given(st.integers(0, len(list(places(FULL))) - 1), st.none() | VALUES)
def test_any_value_anywhere_gives_a_study_or_names_a_key(place, value):
    config = copy.deepcopy(FULL)
    node, key = list(places(config))[place]
    node[key] = value
    assert_study_or_clear_error(config, "|".join(FULL))


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 1200),
            st.integers(0, 8),
            st.binary(max_size=4) | st.text("[]{}=.,\"'\n-e019", max_size=6).map(str.encode),
        ),
        max_size=3,
    )
)
def test_any_damage_to_a_file_gives_a_study_or_names_the_file(tmp_path, edits):
    data = bytearray((CONFIGS / "power_var.toml").read_bytes())
    for start, length, replacement in edits:
        data[start : start + length] = replacement
    path = tmp_path / "damaged.toml"
    path.write_bytes(data)
    assert_study_or_clear_error(path, re.escape(str(path)))


def test_the_manuals_config_and_the_shipped_ones_are_valid(tmp_path):
    manual = (ROOT / "docs" / "power.md").read_text(encoding="utf-8")
    (tmp_path / "manual.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])
    paths = [
        tmp_path / "manual.toml",
        CONFIGS / "small_ensembles.toml",
        CONFIGS / "hac_kernels.toml",
    ]
    studies = [read_study(path, {}) for path in paths]
    assert [sum(len(s.cells(job)) for job in s.jobs()) for s in studies] == [4, 144, 162]
