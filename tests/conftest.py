import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("against_reference", "dask_frames", "drop_in")

# Fixtures, from tests/support.
pytest_plugins = ["clusters", "generated", "local_downloads"]

if os.environ.get("DPMF_DATA"):  # many tests change the current folder
    os.environ["DPMF_DATA"] = str(Path(os.environ["DPMF_DATA"]).resolve())

examples = 10 if os.environ.get("DPMF_SANITIZE") else 40
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=examples)
settings.load_profile("seeded")
