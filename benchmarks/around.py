"""The time around the kernel: of a diagnosis, of groups, and of a small call. Use a quiet machine.

python benchmarks/around.py [diagnosis] [groups] [small] [grid] [--rounds N]
"""

import argparse
import resource
import subprocess
import sys
import time
import warnings

import jax
import numpy as np
import pandas as pd
import xarray as xr
from speed import header, ours, problem, race, row, timer

import jaxcal
from jaxcal.io import Layout, calibration_by_group

series = jax.jit(jaxcal.calibration_series)


def bare(obs, members):
    """The jitted series and two tests, with no check of the input."""

    def call():
        found = series(obs, members)
        jaxcal.stats.knueppel_test(np.asarray(found.pit))
        jaxcal.stats.hac_t_test(np.asarray(found.difference))

    return timer(call)


def compared(label, ours, theirs, rounds):
    slow, fast = race({"ours": ours, "theirs": theirs}, rounds).values()
    row(label, f"{1000 * slow:,.1f} ms", f"{1000 * fast:,.1f} ms", f"{slow / fast:.1f}×")


def diagnosis(args):
    header("A biased and narrow forecast", "T, J, d", "diagnose", "calibration_test", "Ratio")
    for shape in [(2000, 1000, 10), (365, 50, 2000), (100_000, 50, 10)]:
        obs, members = problem(*shape)
        data = 1.3 * obs + 0.3, members
        whole = timer(lambda x=data: jaxcal.diagnose(*x, progress=False))
        compared(shape, whole, ours(*data, "pooled"), args.rounds)


def groups(args):
    header("1000 groups of (200, 20, 1)", "Forecast", "By group", "Bare batch", "Ratio")
    obs, members = (x.reshape(1000, 200, *x.shape[1:]) for x in problem(200_000, 20, 1))
    coords = {"station": np.arange(1000), "time": pd.date_range("2020-01-01", periods=200)}
    for label, y, x in [
        ("Calibrated", obs, members),
        ("Too narrow", 1.5 * obs, members),
        ("Half zeros", np.maximum(obs, 0), np.maximum(members, 0)),
    ]:
        data = xr.DataArray(y[..., 0], coords), xr.DataArray(x[..., 0], coords, [*coords, "member"])
        whole = timer(lambda x=data: calibration_by_group(*x, Layout(by="station"), progress=False))
        compared(label, whole, bare(y, x), args.rounds)


def small(args):
    header("A warm call", "T, J, d", "calibration_test", "Bare", "Ratio")
    data = problem(200, 50, 3)
    compared((200, 50, 3), ours(*data, "pooled"), bare(*data), 3 * args.rounds)


def one_grid(cells, member_axis):
    """In a process of its own, whose peak memory is then this call's."""
    rng, dims = np.random.default_rng(0), ["time", "lat", "lon"]
    coords = {"time": pd.date_range("2021-01-01", periods=365), "lat": np.linspace(-50, 50, 100)}
    coords["lon"] = np.arange(cells // 100) / 2
    shape = [len(x) for x in coords.values()]
    obs = xr.DataArray(rng.standard_normal(shape, np.float32), coords)
    shape.insert(member_axis, 20)
    dims.insert(member_axis, "member")
    forecast = xr.DataArray(rng.standard_normal(shape, np.float32), coords, dims)
    layout = Layout(by=["lat", "lon"])
    calibration_by_group(obs[:, :2, :2], forecast.isel(lat=[0, 1], lon=[0, 1]), layout)
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    rejected = len(calibration_by_group(obs, forecast, layout, progress=False).rejected)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    cost = f"{seconds:.0f} s", f"{1000 * seconds / cells:.2f} ms", f"{(peak - before) / 1e6:.2f} GB"
    row(f"{cells:,}", ", ".join(dims), *cost, rejected)


def grid(_):
    titles = "Cells", "Axes", "Time", "For a cell", "Memory beyond the input", "Rejected"
    header("A test for each cell, with T = 365 and J = 20", *titles)
    for case in [(15_000, 1), (60_000, 1)]:
        subprocess.run([sys.executable, __file__, "--grid", *map(str, case)], check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["diagnosis", "groups", "small", "grid"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--grid", type=int, nargs=2, help="cells, and the axis of the members")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
    if arguments.grid:
        sys.exit(one_grid(*arguments.grid))
    for part in arguments.parts:
        {"diagnosis": diagnosis, "groups": groups, "small": small, "grid": grid}[part](arguments)
