"""The publishers' own files, where DPMF_DATA has them."""

import os
from pathlib import Path

import pytest

import dpmf


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "rows", "scale"),
    [
        ("formats/amazon-2018.csv", 546, (1, 5)),
        ("formats/book-crossing-slice.csv", 39_268, (0, 10)),
        ("formats/ml-1m-ratings.dat", 3000, (1, 5)),
        ("ml-100k/u.data", 100_000, (1, 5)),
        ("ml-1m/ratings.txt.gz", 1_000_209, (1, 5)),
    ],
)
def test_published_files_read_with_no_options(name, rows, scale):
    path = Path(os.environ.get("DPMF_DATA", ""), name)
    if not path.is_file():
        pytest.skip(f"DPMF_DATA has no {name}")
    frame = dpmf.read_ratings(path)
    assert len(frame) == rows
    assert (frame["rating"].min(), frame["rating"].max()) == scale
