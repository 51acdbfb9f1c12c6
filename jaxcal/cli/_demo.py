"""`jaxcal demo`: a forecast of the US economy is rejected, explained, mended and scored."""

import argparse
import warnings

import numpy as np

import jaxcal
from jaxcal.datasets import us_macro

_TRAINING = 40
_MEMBERS = 200


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    summary = "test, diagnose and mend a forecast of bundled US data"
    subparsers.add_parser("demo", help=summary, description=summary).set_defaults(run=run)


def no_change_forecasts(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws (T, J, d) for each period after the first few, from a random walk fitted so far."""
    forecasts = []
    for now in range(_TRAINING, len(values)):
        changes = np.diff(values[:now], axis=0)
        cov = changes.T @ changes / len(changes)
        forecasts.append(rng.multivariate_normal(values[now - 1], cov, _MEMBERS, method="cholesky"))
    return np.array(forecasts)


def _step(title: str, *results: object) -> None:
    print(f"\n{title}\n{'-' * len(title)}")
    print(*results, sep="\n", flush=True)


def _scores(obs: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    # The fair score would flatter mended members, which are not independent draws.
    return np.asarray(jaxcal.scores.energy_score(obs, forecast, fair=False))


def _change(before: np.ndarray, after: np.ndarray) -> str:
    change = after.mean() / before.mean() - 1
    return f"{abs(change):.0%} {'better' if change < 0 else 'worse'}"


def _comparison(
    obs: np.ndarray, forecast: np.ndarray, mended: np.ndarray, names: tuple[str, ...]
) -> list[str]:
    before, after = _scores(obs, forecast), _scores(obs, mended)
    alone = (
        f"{name} {_change(*(_scores(obs[:, [k]], x[..., [k]]) for x in (forecast, mended)))}"
        for k, name in enumerate(names)
    )
    return [
        f"Mean energy score (lower is better): {before.mean():.2f} as issued, "
        f"{after.mean():.2f} mended.",
        f"That is {_change(before, after)}. The mended forecast wins in "
        f"{np.sum(after < before)} of these {len(obs)} quarters.",
        f"Each alone: {', '.join(alone)}.",
    ]


def run(_: argparse.Namespace) -> int:
    data = us_macro()
    obs, times, names = data.values[_TRAINING:], data.times[_TRAINING:], data.variable_names
    print(
        f"US GDP growth, inflation and the T-bill rate, {times[0]} to {times[-1]}. The forecast\n"
        "is the usual benchmark: next quarter will be like this one, give or take past changes.\n"
        "Data: FRED and the Bureau of Labor Statistics, through statsmodels (public domain)."
    )
    forecast = no_change_forecasts(data.values, np.random.default_rng(0))
    half = len(obs) // 2
    early, late = slice(half), slice(half, None)

    def diagnosed(part: slice, members: np.ndarray) -> jaxcal.Diagnosis:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jaxcal.CalibrationWarning)  # Its text has them too.
            return jaxcal.diagnose(
                obs[part], members, horizon=1, times=times[part], variable_names=names
            )

    diagnosis = diagnosed(early, forecast[early])
    _step(f"1. Diagnose the first half, {times[0]} to {times[half - 1]}", diagnosis)

    mended = diagnosis.mend(forecast[late])
    _step(
        f"2. Mend the second half, {times[half]} to {times[-1]}, without seeing its outcomes",
        *_comparison(obs[late], forecast[late], mended, names),
    )

    _step("3. What is still wrong with the mended forecast?", diagnosed(late, mended))
    print(
        "\nBetter is not yet calibrated. The correction was learnt in the turbulent 1970s and\n"
        "1980s, and the years after were calmer. In practice, diagnose again as outcomes arrive."
    )
    return 0
