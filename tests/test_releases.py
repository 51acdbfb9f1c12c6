"""Programs written against a release, and files that it stored, keep working."""

import importlib
import json
import re
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcal
from jaxcal import io, power
from tests.examples import run_examples
from tests.test_public_api import MODULES, public_api

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
RELEASES = Path(__file__).parent / "data" / "releases"
STORED = RELEASES / "dcdee75"


def name_and_parameters(line):
    name, _, parameters = line.partition("(")
    return name, re.split(r", (?=[\w*/])(?![^()]*\))", parameters.removesuffix(")"))


@pytest.mark.parametrize("release", ["855383a", "dcdee75"])
def test_names_parameters_and_options(release):
    current = dict(map(name_and_parameters, public_api()))
    for line in (RELEASES / release / "public_api.txt").read_text("utf-8").splitlines():
        name, parameters = name_and_parameters(line)
        assert name in current
        by_position = parameters[: parameters.index("*")] if "*" in parameters else parameters
        by_position = [x for x in by_position if x and not x.startswith("**")]
        assert current[name][: len(by_position)] == by_position, name
        assert set(parameters) - {""} <= set(current[name]), name


@pytest.mark.long
@pytest.mark.parametrize(
    "page", sorted(RELEASES.glob("*/*.md")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    # A docstring's example sees the names of its module.
    names = {"np": np, "jax": jax, "jnp": jnp}
    for suffix in reversed(MODULES):
        module = importlib.import_module(f"jaxcal{suffix}")
        names |= {name: getattr(module, name) for name in module.__all__}
    monkeypatch.chdir(tmp_path)
    assert run_examples(
        page, capsys, names | {"run": power.run} if page.stem == "docstrings" else {}
    )


def assert_contains(now, then):
    """Later releases may add keys, and put a reading or the coverage of few members better."""
    if isinstance(then, dict):
        for key in then.keys() - {"reading", "coverage"}:
            assert_contains(now[key], then[key])
    elif isinstance(then, list):
        for ours, theirs in zip(now, then, strict=True):
            assert_contains(ours, theirs)
    else:
        assert now == (pytest.approx(then) if isinstance(then, float) else then)


@pytest.mark.parametrize(
    "name", ["result", "series_result", "own_reduction", "sequential", "groups"]
)
def test_stored_results_open_whole(name, tmp_path):
    path = STORED / f"{name}.json"
    stored = io.GroupedResult.load(path) if name == "groups" else jaxcal.load_result(path)
    assert_contains(stored.to_dict(), json.loads((STORED / "summaries.json").read_text())[name])
    assert "<table>" in stored._repr_html_()
    stored.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == path.read_text()


def test_a_stored_doubt_is_still_known_as_one():
    stored = jaxcal.load_result(STORED / "result.json")
    assert [warning.about_input for warning in stored.warnings] == [True, False]
    assert "dominates" in jaxcal.compare(stored, stored).warnings[0]


@pytest.mark.long
def test_a_power_study_resumes_to_the_counts_of_its_release(tmp_path):
    then = json.loads((STORED / "power_rates.json").read_text())
    checkpoint = shutil.copy(STORED / "power_checkpoint.json", tmp_path)
    rows = power.run(then["config"], checkpoint=checkpoint).rows
    # Another processor may round a p-value across the level.
    assert [row.rate for row in rows] == pytest.approx(
        then["rates"], abs=1.5 / rows[0].replications
    )
