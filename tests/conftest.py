import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("against_reference", "dask_frames", "drop_in")

# Fixtures, from tests/support.
pytest_plugins = ["clusters", "generated", "local_downloads"]

if os.environ.get("DPMF_DATA"):  # many tests change the current folder
    os.environ["DPMF_DATA"] = str(Path(os.environ["DPMF_DATA"]).resolve())

# A shell starts its background jobs with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

examples = 10 if os.environ.get("DPMF_SANITIZE") else 40
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=examples)
settings.load_profile("seeded")


def pytest_configure(config):
    meaning = "slow, while quicker tests make the same calls to the dependencies"
    config.addinivalue_line("markers", f"lengthy: {meaning}, so `make check-release` leaves it out")


def pytest_collection_finish():
    """On Python 3.10, pyarrow scans all unfrozen objects whenever it parses CSV, which adds up to minutes."""
    gc.freeze()
