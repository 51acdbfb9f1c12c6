"""The notebooks run from top to bottom, and their set-up cell installs the right thing."""

import json
import subprocess
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
EXPECTED = {
    "01_quick_start": "verconfident",
    "02_numpyro": "Learned error covariance",
    "03_power_study": "heavy tails",
    "04_macro_study": "stochastic_volatility",
    "05_finance_study": "P-values in percent",
    "06_benchmark": "Platform: cpu",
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


def test_notebooks_share_one_set_up_and_hold_no_outputs():
    assert [path.stem for path in NOTEBOOKS] == list(EXPECTED)
    assert len({"".join(code_cells(path)[0]["source"]) for path in NOTEBOOKS}) == 1
    assert not any(cell["outputs"] for path in NOTEBOOKS for cell in code_cells(path))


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
    wanted = f"jaxcal[notebooks] @ {(tmp_path / location).resolve().as_uri()}"
    assert command[-3:] == [wanted, "jax==0.7.1", "jaxlib==0.7.1"]


def test_set_up_never_installs_by_name(tmp_path, monkeypatch):
    with pytest.raises(RuntimeError, match="Upload"):
        set_up(monkeypatch, tmp_path, [])
    (command,) = set_up(monkeypatch, tmp_path, [], source="git+file:///srv/jaxcal")
    assert command[-1] == "jaxcal[notebooks] @ git+file:///srv/jaxcal"
    everything = ["jaxcal", "matplotlib", "numpyro", "optax", "pyarrow", "skfolio"]
    assert set_up(monkeypatch, tmp_path, everything) == []


@pytest.mark.notebooks
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("JAXCAL_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert EXPECTED[path.stem] in json.dumps(outputs)
    has_figure = any("image/png" in output.get("data", {}) for output in outputs)
    assert has_figure or path.stem == "06_benchmark"
