"""The macro study: forecasts at every origin, and their tests."""

import os
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial

import jax
import numpy as np

import jaxcal
from jaxcal import stats
from jaxcal.distributions import NormalMixture
from jaxcal.reductions import resolve
from jaxcal.studies._checkpoint import Arrays, Checkpoint, fingerprint
from jaxcal.studies._macro._chain import predict
from jaxcal.studies._macro._data import Origins, load_origins
from jaxcal.studies._macro._priors import MODELS
from jaxcal.studies._macro._quarters import quarter_label
from jaxcal.studies._macro._settings import MacroSettings
from jaxcal.studies._pieces import Piece, Report, compute_pieces
from jaxcal.studies._result import Forecasts, Row, StudyResult
from jaxcal.studies._settings import FEWEST_PERIODS, Testing

# Wide enough to fill the vector units, and narrow enough that the Kalman filter stays in cache.
_ORIGINS_PER_BATCH = 32
_FIRST_COVID_QUARTER = 4 * 2020
_REDUCTIONS = ("energy", "log")


def run_macro(
    settings: MacroSettings,
    data: str | os.PathLike[str] | None,
    checkpoint: str | os.PathLike[str] | None,
    progress: bool,
) -> StudyResult:
    origins = load_origins(data, settings.first, settings.last)
    samples, notes = _samples(origins, settings)
    forecasts = forecast(origins, settings, checkpoint, progress)
    results = {
        (model, horizon, reduction): _test(one, reduction, settings, horizon, progress)
        for (model, horizon), one in forecasts.items()
        for reduction in _REDUCTIONS
    }
    rows = [
        Row(model, sample, horizon, f"{reduction}_{name}", pvalue)
        for model in settings.models
        for sample, quarters in samples.items()
        for horizon in settings.horizons
        for reduction in _REDUCTIONS
        for name, pvalue in _pvalues(
            results[model, horizon, reduction].series, quarters - horizon, settings.testing
        )
    ]
    return StudyResult(tuple(rows), forecasts, results, (origins.source, *notes))


def _samples(origins: Origins, settings: MacroSettings) -> tuple[dict[str, int], list[str]]:
    """How many target quarters each sample has at horizon 0, and notes on that."""
    count, longest = len(origins.histories), max(settings.horizons)
    if count - longest < FEWEST_PERIODS:
        raise ValueError(
            f"Between first and last the data allow {count} forecast origins, and horizon "
            f"{longest} needs {FEWEST_PERIODS + longest}. {origins.source} Widen the range."
        )
    span = f"{quarter_label(origins.first)} to {quarter_label(origins.first + count - 1)}"
    notes = [f"Forecasts were made at {count} origins, {span}."]
    samples = {"pre_covid": min(count, _FIRST_COVID_QUARTER - origins.first), "full": count}
    if samples["pre_covid"] - longest < FEWEST_PERIODS:
        del samples["pre_covid"]
        notes.append("Too few of them lie before 2020 for a pre_covid sample.")
    elif samples["pre_covid"] == count:
        notes.append("All lie before 2020, so the two samples are the same.")
    settings.testing.check_periods(min(samples.values()) - longest)
    return samples, notes


def forecast(
    origins: Origins,
    settings: MacroSettings,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> dict[tuple[str, int], Forecasts]:
    """The forecasts whose targets lie among the origins, by model and horizon."""
    count, horizons = len(origins.histories), np.array(settings.horizons)
    starts = range(0, count, _ORIGINS_PER_BATCH)
    steps = int(origins.gaps.max() + horizons.max() + 1)

    def compute(model: str, start: int, work: int, report: Report) -> Arrays:
        batch = slice(start, start + _ORIGINS_PER_BATCH)
        key = jax.random.fold_in(jax.random.key(settings.seed), MODELS.index(model))
        parts = predict(
            origins.histories[batch],
            model,
            settings.chain,
            steps,
            jax.random.fold_in(key, start),
            lambda sweeps: report(work * sweeps),
        )
        if not all(np.isfinite(part).all() for part in parts):
            raise ValueError("The VAR's forecasts overflowed. Look for absurd values in the data.")
        wanted = origins.gaps[batch, None] + horizons
        return {
            name: part[np.arange(len(wanted))[:, None], wanted]
            for name, part in parts._asdict().items()
        }

    pieces = []
    for model in settings.models:
        for start in starts:
            work = sum(map(len, origins.histories[start : start + _ORIGINS_PER_BATCH]))
            task = partial(compute, model, start, work)
            pieces.append(Piece(f"{model}-{start}", work * settings.chain.sweeps, task))
    identity = {
        "study": "macro",
        "seed": settings.seed,
        "horizons": settings.horizons,
        **settings.chain._asdict(),
        "data or dates": fingerprint([origins.first, origins.gaps, *origins.histories]),
    }
    store = None if checkpoint is None else Checkpoint(checkpoint, identity)
    done = compute_pieces(pieces, store, progress)

    forecasts = {}
    for model in settings.models:
        batches = [done.pop(f"{model}-{start}") for start in starts]
        for place, horizon in enumerate(settings.horizons):
            draws, means, covs = (
                np.concatenate([batch[name][:, place] for batch in batches])[: count - horizon]
                for name in ("draws", "means", "covs")
            )
            forecasts[model, horizon] = Forecasts(
                origins.outcomes[horizon:],
                draws,
                NormalMixture(means, covs),
                tuple(quarter_label(origins.first + t) for t in range(horizon, count)),
                origins.variable_names,
            )
    return forecasts


def _test(
    forecasts: Forecasts, reduction: str, settings: MacroSettings, horizon: int, progress: bool
) -> jaxcal.CalibrationResult:
    options = asdict(settings.testing)
    of_density = resolve(reduction).needs_density
    options["standardize"] &= not of_density  # The log score's tests ignore units anyway.
    # The log score needs fresh draws: each stored one sits under a component of its own.
    return jaxcal.calibration_test(
        forecasts.obs,
        forecasts.mixture if of_density else forecasts.draws,
        reduction,
        key=jax.random.fold_in(jax.random.key(settings.seed), len(MODELS) + horizon),
        draws=settings.chain.draws,
        times=forecasts.times,
        variable_names=forecasts.variable_names,
        progress=progress,
        gbt="knueppel",  # as in the paper
        entropy="t",
        **options,
    )


def _pvalues(
    series: jaxcal.CalibrationSeries, periods: int, testing: Testing
) -> Iterator[tuple[str, float]]:
    """Both tests on the first `periods` of a series, which spares scoring them again."""
    lower, upper = series.pit_lower[:periods], series.pit_upper[:periods]
    difference = series.difference[:periods]
    kernel, lags = testing.kernel, testing.lags
    yield "entropy", float(stats.hac_t_test(difference, kernel=kernel, lags=lags).pvalue)
    yield "gbt", float(stats.knueppel_test(lower, upper=upper, kernel=kernel, lags=lags).pvalue)
