import os
from pathlib import Path

import numpy as np
import pytest

_REAL_DATA = os.environ.get("DPMF_DATA")


@pytest.fixture
def real_data():
    """The folder of real ratings, which `downloads` hides from the tests that do not ask for it."""
    if not _REAL_DATA:
        pytest.skip("set DPMF_DATA to a folder of rating sets")
    return Path(_REAL_DATA).resolve()


@pytest.fixture(autouse=True)
def _no_real_downloads(downloads):
    """Every test here gets the stand-in."""


@pytest.fixture
def ratings_file(tmp_path):
    """2,400 ratings of rank 2, with names for ids."""
    rng = np.random.default_rng(0)
    scores = 3 + rng.normal(size=(80, 2)) @ rng.normal(size=(2, 60)) / 2
    pairs = [divmod(cell, 60) for cell in rng.permutation(scores.size)[:2400]]
    path = tmp_path / "mine.csv"
    path.write_text("user,item,rating\n" + "".join(f"u{u},i{i},{scores[u, i]:.2f}\n" for u, i in pairs))
    return path
