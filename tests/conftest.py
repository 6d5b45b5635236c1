import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def public_data():
    folder = os.environ.get("PMEDIAN_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PMEDIAN_DATA does not name the folder of public instances")
    return Path(folder)
