import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def outside_data():
    """The folder of third-party data with known answers, which the project may not redistribute."""
    folder = os.environ.get("MLGIBBS_TEST_DATA")
    if not folder:
        pytest.skip("MLGIBBS_TEST_DATA does not name the folder of outside test data")
    return Path(folder)
