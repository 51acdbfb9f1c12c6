"""Made-up data in the providers' layouts."""

import numpy as np
import pandas as pd

from jaxcal.datasets import us_macro

# The sample lengths of the bundled series and of the first real vintages: one compilation for all.
QUICK_MACRO = {
    "study": "macro",
    "first": "1971Q1",
    "last": "1976Q4",
    "horizons": [0, 2],
    "burn_in": 50,
    "draws": 200,
    "thin": 1,
}
QUICK_FINANCE = {"study": "finance", "window": 100, "refit_every": 7}
QUARTERS = pd.period_range("1959Q1", "1977Q2", freq="Q")


def macro_tables():
    """Vintages that revise the bundled series and change their base year, and daily rates."""
    rng, values = np.random.default_rng(0), us_macro().values[: len(QUARTERS)]
    tables = {}
    for column, (stem, prefix) in enumerate((("ROUTPUTQvQd", "ROUTPUT"), ("PQvQd", "P"))):
        table = {"DATE": QUARTERS.strftime("%Y:Q%q")}
        for vintage in QUARTERS[40:]:
            growth = np.append(0, values[:-1, column] + 0.1 * rng.normal(size=len(values) - 1))
            levels = rng.uniform(50, 500) * np.exp(growth.cumsum() / 400)
            table[prefix + vintage.strftime("%yQ%q")] = np.where(vintage > QUARTERS, levels, np.nan)
        tables[stem] = pd.DataFrame(table)
    days = pd.bdate_range("1959-04-01", "1977-06-30")
    rates = values[QUARTERS.get_indexer(days.to_period("Q")) - 1, 2].astype(object)
    rates[::30] = "."
    return {**tables, "DTB3": pd.DataFrame({"DATE": days, "DTB3": rates})}


def write(folder, tables):
    folder.mkdir(exist_ok=True)
    for stem, table in tables.items():
        table.to_csv(folder / f"{stem}.csv", index=False, na_rep="#N/A")
    return folder


def returns_table(days=400):
    """Three correlated assets with a common, persistent volatility, as a long table."""
    rng = np.random.default_rng(0)
    variance = np.exp(np.sin(np.arange(days) / 15))[:, None]
    returns = np.sqrt(variance) * rng.multivariate_normal(np.zeros(3), 0.8 + 0.2 * np.eye(3), days)
    return pd.DataFrame(
        {
            "date": pd.bdate_range("2015-01-01", periods=days).repeat(3),
            "symbol": ["A", "B", "C"] * days,
            "return": returns.ravel().round(5),
            "realized": (variance * rng.gamma(20, 1 / 20, (days, 3))).ravel().round(5),
        }
    )
