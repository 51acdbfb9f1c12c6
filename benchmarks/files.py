"""How `jaxcal test` scales from the size of a FluSight season to ten times that.

    python benchmarks/files.py [--grow weeks|locations] [--folder FOLDER]

Writes synthetic hub files (55 weeks, 53 locations, 4 horizons, 100 samples, 23 quantiles), and
runs the command on each size in a process of its own. Imports and compilation would flatter the
ratios, so each process runs a tiny hub first, and the net figures leave that out. Exits with 1 if a
ratio exceeds 12. POSIX only.
"""

import argparse
import contextlib
import io
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

WEEKS, LOCATIONS, HORIZONS, SAMPLES, QUANTILES = 55, 53, 4, 100, 23
FACTOR, TARGET = 10, 12


def write_hub(folder: Path, weeks: int, locations: int) -> None:
    if (folder / "target.csv").exists():
        return
    (folder / "forecasts").mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    dates = pd.date_range("2015-01-03", periods=weeks + HORIZONS, freq="7D").date
    places = np.array([f"{i:02}" for i in range(1, locations + 1)], dtype=object)
    place, horizon, entry = np.indices((locations, HORIZONS, SAMPLES + QUANTILES)).reshape(3, -1)
    tasks = pd.DataFrame({"location": places[place], "horizon": horizon, "target": "inc hosp"})
    tasks["output_type"] = np.where(entry < SAMPLES, "sample", "quantile")
    tasks["output_type_id"] = places[place] + "-" + entry.astype(str).astype(object)
    for week in range(weeks):
        table = tasks.assign(
            reference_date=dates[week],
            target_end_date=dates[week + horizon],
            value=rng.poisson(200, len(tasks)).astype(float),
        )
        table.to_parquet(folder / "forecasts" / f"{dates[week]}-team-model.parquet")
    rows = pd.MultiIndex.from_product([dates, places], names=["date", "location"])
    pd.DataFrame({"value": rng.poisson(200, len(rows))}, rows).to_csv(folder / "target.csv")


def run_command(folder: Path) -> np.ndarray:
    """Seconds taken, and the process's peak resident megabytes so far."""
    start = time.perf_counter()
    from jaxcal import cli

    arguments = ["test", str(folder / "forecasts"), str(folder / "target.csv"), "--quiet"]
    with contextlib.redirect_stdout(io.StringIO()):
        if cli.main(arguments):
            raise RuntimeError(f"jaxcal test failed on {folder}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return np.array(
        [time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e6]
    )


def measure(tiny: Path, folder: Path) -> list[float]:
    """Seconds and megabytes with start-up, then without."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        (startup, base), (seconds, peak) = process.map(run_command, (tiny, folder))
    return [startup + seconds, peak, seconds, peak - base]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--grow", choices=("weeks", "locations"), default="weeks")
    parser.add_argument("--folder", type=Path, help="keep the files here, and reuse them")
    args = parser.parse_args()
    larger = (FACTOR * WEEKS, LOCATIONS) if args.grow == "weeks" else (WEEKS, FACTOR * LOCATIONS)
    sizes = [(WEEKS, 1), (WEEKS, LOCATIONS), larger]
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(args.folder or scratch) / f"{w}x{n}" for w, n in sizes]
        for folder, size in zip(folders, sizes, strict=True):
            write_hub(folder, *size)
        small, large = (np.array(measure(folders[0], folder)) for folder in folders[1:])
    names = [*(f"{w} weeks, {n} locations" for w, n in sizes[1:]), "ratio"]
    print(f"{'':<26}{'seconds':>9}{'peak MB':>9}{'net s':>9}{'net MB':>9}")
    for name, row in zip(names, (small, large, large / small), strict=True):
        print(f"{name:<26}" + "".join(f"{value:9.1f}" for value in row))
    return int((large / small).max() > TARGET)


if __name__ == "__main__":
    sys.exit(main())
