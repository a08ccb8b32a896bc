import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from drop_in import write_ratings


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    """Every test starts in an empty folder, which also holds the --disk buffer."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))


@pytest.fixture(scope="session")
def sets(tmp_path_factory):
    """Training and test files of each kind, from noisy matrices of rank 2."""
    random = np.random.default_rng(0)
    folder = tmp_path_factory.mktemp("sets")
    scores = random.normal(size=(130, 2)) @ random.normal(size=(2, 70))
    noisy = (scores + random.normal(0, 0.6, scores.shape)).ravel()
    rated = random.permutation(noisy.size)[:4500]
    liked = random.permutation(np.flatnonzero(noisy > 0.7))
    stars = (random.uniform(0.5, 2, (130, 2)) @ random.uniform(0.5, 2, (2, 70))).ravel()[rated]
    kinds = {
        "real": (rated, np.maximum(stars + random.normal(0, 0.4, len(rated)), 0.1).round(2)),
        "binary": (rated, np.sign(noisy[rated])),
        "events": (liked, np.ones(len(liked))),
    }
    files = {}
    for kind, (cells, values) in kinds.items():
        ratings = np.array([*np.divmod(cells, 70), values], object)
        train, test = np.split(ratings, [2 * len(cells) // 3], axis=1)
        files[kind] = SimpleNamespace(
            train=write_ratings(folder / f"{kind}.tr", *train),
            test=write_ratings(folder / f"{kind}.te", *test),
        )
    return files


@pytest.fixture(scope="session")
def real(sets):
    return sets["real"]


@pytest.fixture
def small():
    """train.txt in the current folder: 60 ratings from 1 to 5, in halves."""
    random = np.random.default_rng(1)
    users, items = np.divmod(random.permutation(12 * 9)[:60], 9)
    return write_ratings("train.txt", users, items, random.integers(2, 11, 60) / 2)


@pytest.fixture(scope="session")
def demo():
    folder = Path(os.environ.get("DPMF_DATA", "")) / "libmf-demo"
    if not folder.is_dir():
        pytest.skip("DPMF_DATA has no libmf-demo")
    return folder.resolve()
