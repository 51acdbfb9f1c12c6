"""The macro study's predictive means and standard deviations against the R package bvarsv's.

    python benchmarks/macro_reference.py DATA_FOLDER macro.checkpoint

The checkpoint is that of `jaxcal study configs/macro.toml`; whatever it lacks is computed.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from jaxcal import studies

ROOT = Path(__file__).parents[1]


def main(data: str, checkpoint: str) -> None:
    study = studies.run(ROOT / "configs" / "macro.toml", data=data, checkpoint=checkpoint)
    print(study)
    reference = pd.read_csv(ROOT / "tests" / "data" / "bvarsv_forecasts.csv")
    for model, of_model in reference.groupby("model"):
        gaps, log_ratios = [], []
        for horizon, rows in of_model.groupby("horizon"):
            draws = study.forecasts[model, horizon].draws
            mean, sd = (rows.filter(like=end).to_numpy()[: len(draws)] for end in ("_mean", "_sd"))
            gaps.append((draws.mean(axis=1) - mean) / sd)
            log_ratios.append(np.log(draws.std(axis=1) / sd))
        gap, log_ratio = np.concatenate(gaps), np.concatenate(log_ratios)
        print(
            f"{model}: the means differ by {np.sqrt(np.mean(gap**2)):.3f} standard deviations "
            f"(root mean square); the standard deviations' ratio has median "
            f"{np.exp(np.median(log_ratio)):.3f}, and its log a root mean square of "
            f"{np.sqrt(np.mean(log_ratio**2)):.3f}"
        )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
