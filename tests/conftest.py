import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def r_values():
    return json.loads((Path(__file__).parent / "data" / "r_values.json").read_text())


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party data, which cannot be shipped."""
    folder = os.environ.get("JAXCAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("JAXCAL_DATA does not name a folder")
    return Path(folder)
