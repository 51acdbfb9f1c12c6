"""Small studies that several test files use. Equal shapes share their compilation."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CONFIGS = ROOT / "configs"
NORMAL = {"family": "normal", "correlation": 0.5}
SMALL_TOML = """\
seed = 1
replications = 1000
dimensions = [2]
periods = [50]
lags = 0
tests = ["log_gbt", "log_entropy"]

[[designs]]
name = "wider"
truth = { family = "normal", variance = 1.21, correlation = 0.5 }
forecast = { family = "normal", correlation = 0.5 }
"""


def study(truth=NORMAL | {"variance": 1.21}, forecast=NORMAL, **changes):
    return {
        "seed": 1,
        "replications": 1000,
        "dimensions": [2],
        "periods": [50],
        "lags": 0,
        "tests": ["log_gbt", "log_entropy"],
        "designs": [{"name": "wider", "truth": truth, "forecast": forecast}],
    } | changes
