import ipaddress
import json
import os
import socket
import subprocess
import sys
import time

import pytest

from jaxcal.cli import main
from tests.power.studies import SMALL_TOML

# Neither fills the last batch of every device.
SHORTCUT = ("--replications", "1100")
LITERAL = ("--replications", "1100", "--members", "5")


@pytest.fixture
def config(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL_TOML)
    return tmp_path / "small.toml"


@pytest.fixture
def start(config):
    """Start the command in a new process, which ends with the test."""
    started = []

    def launch(output, *options, devices=1, entry=("-m", "jaxcal")):
        # JAX would send even loopback traffic through a proxy.
        env = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
        env |= {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices), "XLA_FLAGS": ""}
        command = [sys.executable, *entry, "power", config, "--output", output, *options]
        started.append(subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


def finish(process, code=0):
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == code, errors
    return errors


def in_this_process(config, *options):
    output = config.with_name("here.csv")
    assert main(["power", str(config), "--output", str(output), *options]) == 0
    return output.read_bytes()


def start_two(start, folder, options):
    # Gloo, which links CPU processes, listens at the host name's address.
    try:
        local = ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback
    except OSError:
        local = False
    if not local:
        pytest.skip("The processes would listen beyond the loopback interface")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        shared = ("--coordinator", f"127.0.0.1:{free.getsockname()[1]}", "--processes", "2")
    return [
        start(folder / f"process{number}.csv", *options, *shared, "--process-id", str(number))
        for number in range(2)
    ]


@pytest.mark.long
def test_four_devices_give_the_same_file(config, start, tmp_path):
    finish(start(tmp_path / "four.csv", *LITERAL, devices=4))
    assert (tmp_path / "four.csv").read_bytes() == in_this_process(config, *LITERAL)


@pytest.mark.long
def test_two_processes_give_the_same_file(config, start, tmp_path):
    for process in start_two(start, tmp_path, SHORTCUT):
        finish(process)
    assert (tmp_path / "process0.csv").read_bytes() == in_this_process(config, *SHORTCUT)
    assert not (tmp_path / "process1.csv").exists()


def test_a_process_with_another_config_stops(config, capsys, monkeypatch):
    monkeypatch.setattr("jaxcal._runtime._processes.from_first_process", lambda _: '{"seed": 2}')
    assert main(["power", str(config), "--output", str(config.with_suffix(".csv"))]) == 2
    assert "different configs" in capsys.readouterr().err


@pytest.mark.long
def test_a_killed_study_resumes_to_the_same_file(config, start, tmp_path):
    # Stalling after the first save makes the kill land in mid-study on a machine of any speed.
    stalling = """
import sys, time
from jaxcal.cli import main
from jaxcal.power import _checkpoint
write = _checkpoint.write_text
_checkpoint._SECONDS_BETWEEN_SAVES = 0
_checkpoint.write_text = lambda *arguments: (write(*arguments), time.sleep(600))
main(sys.argv[1:])
"""
    output, checkpoint = tmp_path / "here.csv", tmp_path / "here.csv.checkpoint.json"
    process = start(output, entry=("-c", stalling))
    while process.poll() is None and not checkpoint.exists():
        time.sleep(0.05)
    process.kill()
    process.wait()
    assert [job["done"] for job in json.loads(checkpoint.read_text())["jobs"].values()] == [250]
    assert not output.exists()
    resumed = in_this_process(config)
    assert not checkpoint.exists()
    assert resumed == in_this_process(config)


def test_the_table_and_the_plan_are_printed(config, capsys):
    in_this_process(config, "--format", "latex")
    assert r"\begin{tabular}" in capsys.readouterr().out
    written = in_this_process(config, "--periods-for-power", "0.8", "--max-periods", "50")
    assert b"periods,periods_low,periods_high" in written
    assert "over 50" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--output rates.xlsx", "must name a .csv file"),
        ("--output missing/rates.csv", "does not exist"),
        ("--output r.csv --checkpoint small.toml", "must be different files"),
        ("--output r.csv --replications 0", "replications must be at least 1"),
        ("--output r.csv --periods-for-power 80", "power must be below 1"),
        ("--output r.csv --max-periods 100", "Give both"),
        ("--output r.csv --processes 2", "Give all three"),
        ("--output r.csv --coordinator 127.0.0.1 --processes 2 --process-id 0", "HOST:PORT"),
    ],
)
def test_bad_options_stop_before_any_work(config, capsys, monkeypatch, options, message):
    monkeypatch.chdir(config.parent)
    assert main(["power", "small.toml", *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["small.toml"]
