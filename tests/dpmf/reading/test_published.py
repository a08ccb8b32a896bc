"""The publishers' own files, where DPMF_DATA has them."""

import os
from pathlib import Path

import pytest

import dpmf


def published(name):
    path = Path(os.environ.get("DPMF_DATA", ""), name)
    if not path.is_file():
        pytest.skip(f"DPMF_DATA has no {name}")
    return path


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
    frame = dpmf.read_ratings(published(name))
    assert len(frame) == rows
    assert (frame["rating"].min(), frame["rating"].max()) == scale


def test_lastfm_reads_as_play_counts():
    frame = dpmf.read_ratings(published("lastfm-2k/user_artists.dat"))
    assert (list(frame), len(frame), frame["weight"].max()) == (["user", "item", "weight"], 92_834, 352_698)
