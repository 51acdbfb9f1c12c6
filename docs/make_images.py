"""Draw the manual's figures from simulated data: python docs/make_images.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import jaxcal
from jaxcal import plot, power

IMAGES = Path(__file__).parent / "images"


def save(figure: plt.Figure, name: str) -> None:
    path = IMAGES / f"{name}.png"
    figure.savefig(path, dpi=130)
    plt.close(figure)
    # A palette cuts the file to a third.
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


def overview() -> None:
    rng = np.random.default_rng(0)
    obs = rng.normal(size=(200, 3))
    forecast = 0.8 * rng.normal(size=(200, 50, 3))
    save(jaxcal.calibration_test(obs, forecast).plot(), "overview")


def diagnosis() -> None:
    rng = np.random.default_rng(0)
    obs = rng.normal(size=(200, 3))
    forecast = rng.normal(size=(200, 50, 3)) * [1, 0.5, 1] + [0.8, 0, 0]
    names = ["temperature", "wind", "pressure"]
    save(jaxcal.diagnose(obs, forecast, variable_names=names).plot(), "diagnosis")


def changing_spread() -> None:
    rng = np.random.default_rng(1)
    spread = np.repeat([0.7, 1.3], 150)[:, None]
    obs, forecast = spread * rng.normal(size=(300, 3)), rng.normal(size=(300, 50, 3))
    months = np.datetime64("2000-01-01", "M") + np.arange(300)
    result = jaxcal.calibration_test(obs, forecast, times=months.astype("datetime64[D]"), horizon=1)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.6, 3.2), layout="constrained")
    plot.difference_over_time(result, ax=left)
    plot.fluctuation_path(result, ax=right)
    save(figure, "over_time")


def power_curves() -> None:
    design = {
        "name": "too narrow",
        "truth": {"family": "normal", "variance": 1.21, "correlation": 0.5},
        "forecast": {"family": "normal", "correlation": 0.5},
    }
    study = {
        "seed": 1,
        "replications": 1000,
        "dimensions": [2, 10],
        "periods": [25, 50, 100, 200, 400],
        "lags": 0,
        "tests": ["energy_gbt", "energy_entropy", "average_rank"],
        "designs": [design],
    }
    save(plot.power_curves(power.run(study)).figure, "power_curves")


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    overview()
    diagnosis()
    changing_spread()
    power_curves()
