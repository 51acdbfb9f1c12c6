import csv
import math

import jax
import numpy as np
import pytest
from scipy import special, stats

from jaxcal import CalibrationWarning, power
from jaxcal.power import _exact
from jaxcal.power._config import read_study
from jaxcal.power._families import Elliptical
from jaxcal.power._law import Law, estimate_laws
from tests.power.studies import CONFIGS, ROOT, study

POWER_STUDIES = ("baseline", "size_var", "size_t", "power_var")
CELL = ("study", "design", "dimension", "periods", "horizon", "test")


@pytest.fixture(scope="module")
def paper():
    with (ROOT / "tests" / "data" / "paper_rates.csv").open(newline="") as file:
        return {tuple(row[n] for n in CELL): float(row["rate"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize("dimension", [1, 2, 50])
def test_mean_distance_is_the_noncentral_chi_mean(dimension):
    points = np.geomspace(1e-3, 1e5, 30)[:, None] * np.random.default_rng(0).normal(size=dimension)
    gamma_ratio = special.poch(dimension / 2, 0.5)
    exact = 2**0.5 * gamma_ratio * special.hyp1f1(-0.5, dimension / 2, -(points**2).sum(1) / 2)
    rule = _exact.nodes(Elliptical(0.0, 1.0, 0.0), dimension)
    np.testing.assert_allclose(jax.jit(_exact.mean_distance)(points, rule), exact, rtol=1e-4)


@pytest.mark.parametrize("df", [None, 5.0])
def test_exact_forms_are_the_limits_of_a_reference_sample(df):
    rng, cov = np.random.default_rng(0), 2 * (0.5 + 0.5 * np.eye(50))
    scale = cov if df is None else cov * (df - 2) / df
    law = stats.multivariate_t(np.full(50, 3.0), scale, df or np.inf, seed=rng)
    points, reference = law.rvs(6), law.rvs(40_000)
    rule = _exact.nodes(Elliptical(3.0, 2.0, 0.5, df), 50)
    distances = np.stack([np.linalg.norm(reference - point, axis=1) for point in points])
    gap = jax.jit(_exact.mean_distance)(points, rule) - distances.mean(axis=1)
    assert (np.abs(gap) < 4 * stats.sem(distances, axis=1)).all()
    marginal = stats.t.cdf(points, df or np.inf, 3.0, scale[0, 0] ** 0.5).mean(axis=1)
    np.testing.assert_allclose(jax.jit(_exact.mean_marginal_pit)(points, rule), marginal, atol=1e-4)


def one_law(reduction, base, dimension):
    laws, _ = estimate_laws(
        lambda x: reduction(x)[None], base, dimension, seed=1, wanted_draws=1e8, means_matter=[True]
    )
    return Law(*(part[0] for part in laws))


@pytest.mark.parametrize(("dimension", "df"), [(1, None), (50, None), (4, 8.0)])
def test_the_shared_law_errs_far_less_than_the_papers_table(dimension, df):
    precision = np.linalg.inv(0.5 + 0.5 * np.eye(dimension))
    base = Elliptical(0.0, 1.0, 0.5, df)
    law = one_law(lambda x: (x @ precision * x).sum(axis=1), base, dimension)
    exact = stats.chi2(dimension) if df is None else stats.f(4, df, scale=4 * (df - 2) / df)
    levels = (np.arange(20_000) + 0.5) / 20_000
    lower, upper = jax.jit(Law.pit_interval)(law, exact.ppf(levels))
    np.testing.assert_array_equal(lower, upper)
    # Errors of the tested moments, in standard errors of 200 periods in 5000 replications.
    for order in range(1, 5):
        found, true = (special.eval_legendre(order, 2 * np.float64(u) - 1) for u in (lower, levels))
        assert abs(found.mean() - true.mean()) < 0.3 * true.std() / 1000
    assert law.mean == pytest.approx(dimension, abs=0.3 * exact.std() / 1000)


def test_an_atom_of_g_gives_an_interval():
    law = one_law(lambda x: np.maximum(x[:, 0], 0), Elliptical(0.0, 1.0, 0.0), 1)
    lower, upper = jax.jit(Law.pit_interval)(law, np.array([-1, 0, 1, np.inf, np.nan]))
    np.testing.assert_allclose(lower, [0, 0, stats.norm.cdf(1), 1, np.nan], atol=1e-4)
    np.testing.assert_allclose(upper, [0, 0.5, stats.norm.cdf(1), 1, np.nan], atol=1e-4)


def test_a_law_that_stays_rough_is_reported_also_after_resuming(monkeypatch, tmp_path):
    # One chunk of points, and an error as large as with a million times the replications.
    monkeypatch.setattr("jaxcal.power._law._MOST_POINTS", 1)
    monkeypatch.setattr("jaxcal.power._shortcut._ERROR_FACTOR", 800)
    for _ in range(2):
        with pytest.warns(CalibrationWarning, match="law of the log reduction may move a rate"):
            assert len(power.run(study(), checkpoint=tmp_path / "counts.json").warnings) == 1


def test_the_four_configs_cover_the_papers_cells(paper):
    studies = [read_study(CONFIGS / f"{name}.toml", {}) for name in POWER_STUDIES]
    cells = {
        tuple(map(str, (s.name, j.design.name, j.dimension, c.periods, j.horizon, c.test.name)))
        for s in studies
        for j in s.jobs()
        for c in s.cells(j)
    }
    assert cells == set(paper)
    assert {each.replications for each in studies} == {5000}


@pytest.mark.parametrize(
    ("name", "subset"), [("baseline", {"dimensions": 4}), ("power_var", {"horizons": 4})]
)
@pytest.mark.long
def test_rates_match_the_paper(paper, name, subset):
    rows = power.run(CONFIGS / f"{name}.toml", replications=2000, **subset).rows
    for row in rows:
        rate = paper[tuple(str(getattr(row, column)) for column in CELL)]
        error = math.sqrt(max(rate * (1 - rate), 0.005) * (1 / 5000 + 1 / 2000))
        # Four standard errors, since there are 84 cells.
        assert abs(row.rate - rate) < 0.005 + 4 * error, row


@pytest.mark.long
def test_the_routes_agree():
    truth = {"family": "var", "persistence": 0.5, "high_variance": 9.0, "variance": 1.3}
    tests = ["energy_gbt", "energy_entropy", "log_entropy", "dawid_sebastiani_entropy"]
    config = study(truth, truth | {"variance": 1.0}, tests=tests, replications=500)
    shortcut, literal = power.run(config), power.run(config, members=200)
    for one, other in zip(shortcut.rows, literal.rows, strict=True):
        assert (one.route, other.route) == ("shortcut", "literal")
        assert 0.15 < one.rate < 0.85
        assert abs(one.rate - other.rate) < 3 * math.hypot(one.stderr, other.stderr)
