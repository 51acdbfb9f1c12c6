"""What `mend` gains on real forecasts, beside member-by-member regression.

    JAXCAL_DATA=FOLDER python benchmarks/mending.py [sets] [epidemic] [planted] [--split NAME]

The figure is the plain energy score after mending over that before, on periods that the fit has not
seen. FOLDER has third-party data: `forecasts/*.npz` with `obs`, `forecast` and `horizon`, and the
folders `weather` and `flusight`. The regression is that of Van Schaeybroeck and Vannitsem (2015):
members become a + b m + (c + d / s)(x − m), fitted to the plain CRPS, with a floor at zero if the
data have one.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize
from scipy.spatial.distance import pdist

import jaxcal
from jaxcal import io

# The share of the periods that is fitted on, and whether time is reversed first.
SPLITS = {"halves": (1 / 2, False), "backwards": (1 / 2, True), "third": (1 / 3, False)}
# The first week of each window, and the weeks in one.
WINDOWS = {
    "halves": ((20, 27, 34, 41, 48), 7),
    "backwards": ((20, 27, 34, 41, 48), 7),
    "third": ((17, 23, 30, 37, 44, 50), 5),
}
WEEKS_AHEAD = 4


def real_sets(folder):
    for path in sorted((folder / "forecasts").glob("*.npz")):
        arrays = np.load(path)
        yield path.stem, arrays["obs"], arrays["forecast"], int(arrays["horizon"])
    weather = folder / "weather"
    table = np.loadtxt(
        weather / "innsbruck_table.csv", delimiter=",", skiprows=1, usecols=range(1, 25)
    )
    table = table.reshape(-1, 2, 12)
    yield "innsbruck", table[..., 0], table[..., 1:].swapaxes(1, 2), 1
    yield "rmm1", *rmm1(weather), 4


def rmm1(folder):
    import xarray as xr

    forecast = xr.open_dataset(next(folder.glob("GMAO*.nc")), decode_timedelta=False).RMM1
    seen = xr.open_dataset(next(folder.glob("RMM1.observed*.nc"))).rmm1.to_series()
    seen, leads = seen[seen.index.notna()], [2, 9, 19]
    obs = np.stack([seen.reindex(forecast.S.values + np.timedelta64(x, "D")) for x in leads], 1)
    members = forecast.isel(L=leads).transpose("S", "M", "L").to_numpy()
    whole = np.isfinite(obs).all(axis=1) & np.isfinite(members).all(axis=(1, 2))
    return obs[whole], members[whole]


def flusight(folder):
    forecast = io.read(folder / "flusight" / "forecasts")
    obs = io.read(folder / "flusight" / "target-hospital-admissions.csv")
    layout = io.Layout(by="location", select={"target": "wk inc flu hosp"})
    return [assemble() for assemble in io.split(obs, forecast, layout).assemblers.values()]


def total_score(obs, members):
    count = members.shape[1]
    to_obs = np.linalg.norm(members - obs[:, None], axis=2).mean(axis=1).sum()
    return to_obs - sum(pdist(x).sum() for x in members) / count**2


def by_jaxcal(obs, members, later, horizon):
    return jaxcal.diagnose(obs, members, horizon=horizon, progress=False).mend(later)


def by_regression(obs, members, later, _):
    def variable(y, x, later):
        centre, unit = x.mean(), x.std(axis=1).mean() or 1.0
        floor = -centre / unit if min(y.min(), x.min()) >= 0 else -np.inf
        y, x, later = ((z - centre) / unit for z in (y[:, None], np.sort(x), later))
        levels = (np.arange(x.shape[1]) + 0.5) / x.shape[1]

        def terms(x):
            mean, sd = x.mean(axis=1, keepdims=True), x.std(axis=1, keepdims=True)
            return np.stack(np.broadcast_arrays(1.0, mean, x - mean, (x - mean) / (sd + 1e-9)), -1)

        def crps(p, own):
            moved = own @ p
            errors = np.maximum(moved, floor) - y
            pulls = ((errors > 0) - levels) / errors.size
            return np.sum(pulls * errors), np.tensordot(pulls * (moved > floor), own, 2)

        bounds = [(None, None)] * 2 + [(0, None)] * 2
        fit = optimize.minimize(crps, [0, 1, 1, 0], terms(x), jac=True, bounds=bounds)
        return centre + unit * np.maximum(terms(later) @ fit.x, floor)

    columns = (np.moveaxis(x, -1, 0) for x in (obs, members, later))
    return np.stack([variable(*x) for x in zip(*columns, strict=True)], axis=-1)


def scores(obs, members, fitted, later, horizon):
    """Before, and after each method."""
    given = obs[fitted], members[fitted], members[later], horizon
    forecasts = members[later], by_jaxcal(*given), by_regression(*given)
    return np.array([total_score(obs[later], x) for x in forecasts])


def sets(folder, args):
    share, backwards = SPLITS[args.split]
    print("| Set | mend | Regression |\n|---|---|---|")
    ratios = []
    for name, obs, members, horizon in real_sets(folder):
        order, cut = -1 if backwards else 1, int(share * len(obs))
        obs, members = (x[::order].astype(float) for x in (obs, members))
        before, *after = scores(obs, members, slice(cut - horizon + 1), slice(cut, None), horizon)
        ratios.append(after / before)
        print(f"| {name} | {ratios[-1][0]:.3f} | {ratios[-1][1]:.3f} |", flush=True)
    for label, x in (
        ("Geometric mean", np.exp(np.log(ratios).mean(0))),
        ("Worst", np.max(ratios, 0)),
    ):
        print(f"| {label} | {x[0]:.3f} | {x[1]:.3f} |")


def planted(folder, args):
    """Not of `mend`: are a bias and a wrong spread, planted in real ensembles, found first?"""
    rng, locations, right = np.random.default_rng(0), flusight(folder), []
    for run in range(args.runs):
        members = rng.permuted(np.arange(100)[None].repeat(55, 0), axis=1)[..., None]
        pool = np.take_along_axis(locations[run % len(locations)].forecast, members, axis=1)
        obs, members = pool[:, 0], pool[:, 1:]
        mean, sd = members.mean(axis=1, keepdims=True), members.std(axis=1, keepdims=True)
        side, (stretch, kind) = rng.choice([-1, 1]), [(0.5, "too_narrow"), (2, "too_wide")][run % 2]
        faulty = mean + 0.7 * side * sd + stretch * (members - mean)
        found = jaxcal.diagnose(obs, faulty, progress=False).findings
        right.append({finding.kind for finding in found[:2]} == {"bias", kind})
    print(f"Bias of 0.7 sd first or second with spread × 0.5: {np.mean(right[::2]):.1%}")
    print(f"With spread × 2: {np.mean(right[1::2]):.1%}")


def epidemic(folder, args):
    (starts, weeks), order = WINDOWS[args.split], -1 if SPLITS[args.split][1] else 1
    found = []
    for location in flusight(folder)[:: args.every]:
        data = location.obs[::order], location.forecast[::order]
        spans = [(slice(start - WEEKS_AHEAD + 1), slice(start, start + weeks)) for start in starts]
        found.append([scores(*data, *span, WEEKS_AHEAD) for span in spans])
    found = np.array(found)
    each, whole = found[..., 1:] / found[..., :1], found[..., 1:].sum(1) / found[..., :1].sum(1)
    rows = {"Median location": np.median(whole, axis=0), "Worst single case": each.max(axis=(0, 1))}
    rows |= {f"Median from week {x}": y for x, y in zip(starts, np.median(each, 0), strict=True)}
    print(f"| FluSight, {len(found)} locations | mend | Regression |\n|---|---|---|")
    for label, (ours, theirs) in rows.items():
        print(f"| {label} | {ours:.3f} | {theirs:.3f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["sets", "epidemic", "planted"])
    parser.add_argument("--split", choices=SPLITS, default="halves")
    parser.add_argument("--every", type=int, default=1, help="take one location in so many")
    parser.add_argument("--runs", type=int, default=500, help="with planted faults")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
    for part in arguments.parts:
        {"sets": sets, "epidemic": epidemic, "planted": planted}[part](
            Path(os.environ["JAXCAL_DATA"]), arguments
        )
