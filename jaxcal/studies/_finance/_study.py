"""The finance study: rolling forecasts of daily returns, and their tests."""

import os
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

import jaxcal
from jaxcal.studies._checkpoint import Arrays, Checkpoint, fingerprint
from jaxcal.studies._finance._data import ALL, Market, load_market
from jaxcal.studies._finance._model import AVERAGED_DAYS, forecast_days
from jaxcal.studies._finance._settings import FinanceSettings
from jaxcal.studies._pieces import Piece, Report, compute_pieces
from jaxcal.studies._result import Forecasts, Row, StudyResult
from jaxcal.studies._settings import FEWEST_PERIODS

_DAYS_PER_PIECE = 100
_HORIZON = 1


def run_finance(
    settings: FinanceSettings,
    data: Any,
    checkpoint: str | os.PathLike[str] | None,
    progress: bool,
) -> StudyResult:
    market = load_market(data, settings.symbols)
    forecasts = forecast(market, settings, checkpoint, progress)

    def test(model: str, columns: slice) -> jaxcal.CalibrationResult:
        one = forecasts[model, _HORIZON]
        return jaxcal.calibration_test(
            one.obs[:, columns],
            one.draws[:, :, columns],
            times=one.times,
            variable_names=one.variable_names[columns],
            progress=progress,
            gbt="knueppel",  # as in the paper
            entropy="t",
            **asdict(settings.testing),
        )

    single = {
        ("schaake", s): test("schaake", slice(i, i + 1)) for i, s in enumerate(market.symbols)
    }
    joint = {(model, ALL): test(model, slice(None)) for model, _ in forecasts}
    rows = tuple(
        Row(model, sample, _HORIZON, f"energy_{name}", float(outcome.pvalue))
        for (model, sample), result in (single | joint).items()
        for name, outcome in (("entropy", result.entropy), ("gbt", result.gbt))
    )
    results = {(model, _HORIZON, "energy"): result for (model, _), result in joint.items()}
    times = forecasts["schaake", _HORIZON].times
    span = f"Forecasts were made for {len(times)} days, {times[0]} to {times[-1]}."
    return StudyResult(rows, forecasts, results, (*market.notes, span))


def forecast(
    market: Market,
    settings: FinanceSettings,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> dict[tuple[str, int], Forecasts]:
    """Both models' forecasts for each day from `first` to `last` that follows a full window."""
    window, interval = settings.window, settings.refit_every
    first = max(window, int(np.searchsorted(market.dates, np.datetime64(settings.first))))
    end = int(np.searchsorted(market.dates, np.datetime64(settings.last), side="right"))
    if end - first < FEWEST_PERIODS:
        raise ValueError(
            f"Only {max(end - first, 0)} days between first and last can be forecast; the tests "
            f"need {FEWEST_PERIODS}. The symbols share {len(market.dates)} days after their first "
            f"{max(AVERAGED_DAYS)}, and the first {window} of those fill the window. "
            "Give more data, a shorter window or wider dates."
        )
    settings.testing.check_periods(end - first)

    def compute(days: range, report: Report) -> Arrays:
        members = []
        for refit in days[::interval]:
            past, ahead = slice(refit - window, refit), slice(refit, min(refit + interval, end))
            members.append(
                forecast_days(
                    market.returns[past], market.regressors[past], market.regressors[ahead]
                ).astype(np.float32)
            )
            report(len(members[-1]))
        return {"members": np.concatenate(members)}

    length = interval * max(1, _DAYS_PER_PIECE // interval)
    spans = [range(start, min(start + length, end)) for start in range(first, end, length)]
    pieces = [Piece(f"days-{s.start - first}", len(s), partial(compute, s)) for s in spans]
    used = slice(first - window, end)
    identity = {
        "study": "finance",
        "window": window,
        "refit_every": interval,
        "data, symbols or dates": fingerprint([market.returns[used], market.regressors[used]]),
    }
    store = None if checkpoint is None else Checkpoint(checkpoint, identity)
    done = compute_pieces(pieces, store, progress)
    schaake = np.concatenate([done.pop(piece.name)["members"] for piece in pieces])

    # The shuffle leaves members in the window's order of days, and a split needs a random one.
    rng = np.random.default_rng(settings.seed)
    independent = np.empty_like(schaake)
    for day, members in enumerate(schaake):
        rng.shuffle(members)
        independent[day] = rng.permuted(members, axis=0)
    times = tuple(map(str, market.dates[first:end]))
    return {
        (model, _HORIZON): Forecasts(market.returns[first:end], draws, None, times, market.symbols)
        for model, draws in (("schaake", schaake), ("independent", independent))
    }
