"""The notebooks run from top to bottom, and their set-up cell installs the right thing."""

import json
import re
import subprocess
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
EXPECTED = {
    "01_quick_start": "verconfident",
    "02_numpyro": "CRPS on later periods",
    "03_power_study": "heavy tails",
    "04_macro_study": "stochastic_volatility",
    "05_finance_study": "P-values in percent",
    "06_benchmark": "Platform: cpu",
    "07_gridded": "between neighbours along",
}
# Smaller settings, under which the long notebooks are run here.
SHORTER = {
    "03_power_study": {": 2000,": ": 200,", "replications=1000": "replications=100"},
    "04_macro_study": {
        '"burn_in": 300, "draws": 1000': '"last": "1978Q3", "burn_in": 50, "draws": 200',
        '< "1984"': '< "1975"',
    },
    "05_finance_study": {
        '"2015-01-01", "window": 1000': '"2022-01-01", "window": 250',
        '"refit_every": 5': '"refit_every": 50',
    },
    "06_benchmark": {"in shapes:": "in shapes[:1]:", "5001": "601"},
}


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def set_up(monkeypatch, folder, installed, source=""):
    """The pip commands that the set-up cell would run in `folder`."""
    commands = []

    def record(command, **_):
        commands.append(command)
        return SimpleNamespace(returncode=0)

    packages = [SimpleNamespace(name=name, version="0.7.1") for name in installed]
    monkeypatch.setattr(metadata, "distributions", lambda: packages)
    monkeypatch.setattr(subprocess, "run", record)
    monkeypatch.chdir(folder)
    cell = "".join(code_cells(NOTEBOOKS[0])[0]["source"])
    exec(cell.replace('SOURCE = ""', f"SOURCE = {source!r}"), {})
    return commands


def test_notebooks_share_one_set_up_and_are_stored_with_their_outputs():
    assert [path.stem for path in NOTEBOOKS] == list(EXPECTED)
    set_ups = ("".join(code_cells(path)[0]["source"]) for path in NOTEBOOKS)
    assert len({re.sub("NEEDS = .*", "", text) for text in set_ups}) == 1
    for path in NOTEBOOKS:
        outputs = json.dumps([cell["outputs"] for cell in code_cells(path)])
        assert EXPECTED[path.stem] in outputs
        assert '"stderr"' not in outputs, "a warning would show the path of its author's machine"


@pytest.mark.parametrize(
    ("file", "start", "location"),
    [
        ("jaxcal/_version.py", "notebooks", ""),
        ("jaxcal-main/jaxcal/_version.py", "", "jaxcal-main"),
        ("jaxcal-1.0-py3-none-any.whl", "", "jaxcal-1.0-py3-none-any.whl"),
        ("jaxcal.zip", "", "jaxcal.zip"),
    ],
)
def test_set_up_installs_the_local_copy_and_keeps_jax(tmp_path, monkeypatch, file, start, location):
    (tmp_path / start).mkdir(exist_ok=True)
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).touch()
    (command,) = set_up(monkeypatch, tmp_path / start, ["jax", "jaxlib"])
    wanted = f"jaxcal @ {(tmp_path / location).resolve().as_uri()}"
    assert command[-4:] == ["matplotlib", wanted, "jax==0.7.1", "jaxlib==0.7.1"]


def test_set_up_never_installs_by_name(tmp_path, monkeypatch):
    with pytest.raises(RuntimeError, match="Upload"):
        set_up(monkeypatch, tmp_path, [])
    assert set_up(monkeypatch, tmp_path, ["jaxcal", "matplotlib"]) == []


@pytest.mark.parametrize(
    ("source", "location"),
    [
        ("https://example.org/jaxcal", "git+https://example.org/jaxcal"),
        ("git@example.org:a/jaxcal.git", "git+ssh://git@example.org/a/jaxcal.git"),
        ("file:///srv/jaxcal.git", "git+file:///srv/jaxcal.git"),
        ("git+file:///srv/jaxcal", "git+file:///srv/jaxcal"),
        ("https://example.org/main.zip", "https://example.org/main.zip"),
    ],
)
def test_set_up_takes_urls(tmp_path, monkeypatch, source, location):
    (command,) = set_up(monkeypatch, tmp_path, [], source)
    assert command[-1] == f"jaxcal @ {location}"


@pytest.mark.notebooks
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    for long, short in SHORTER.get(path.stem, {}).items():
        (cell,) = (cell for cell in notebook.cells if long in cell.source)
        cell.source = cell.source.replace(long, short)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert EXPECTED[path.stem] in json.dumps(outputs)
    has_figure = any("image/png" in output.get("data", {}) for output in outputs)
    assert has_figure or path.stem == "06_benchmark"
