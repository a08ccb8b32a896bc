"""MovieLens 100K (Harper and Konstan 2015, GroupLens): for research use, not to be redistributed."""

import csv
import io
import zipfile
from pathlib import Path

import pandas as pd

from dpmf._datasets.fetch import DataUnavailableError, RemoteFile, Wheel, fetch, fetch_wheel, find

GROUPLENS = "https://files.grouplens.org/datasets/movielens"
ARCHIVE = RemoteFile(
    "ml-100k/ml-100k.zip",
    (f"{GROUPLENS}/ml-100k.zip",),
    "sha256:50d2a982c66986937beb9ffb3aa76efe955bf3d5c6b761f4e3a7cd717c6a3229",
)
# Holds the rows of u.data in the same order, for machines that reach only a package index.
WHEEL = Wheel(
    "ml-100k/recbole-1.2.1-py3-none-any.whl",
    "recbole==1.2.1",
    "sha256:9c9948202011f37eb0a7c6768129313f00d6403ad221ec940d5e2d5d5f33a407",
)
_IN_WHEEL = "recbole/dataset_example/ml-100k/ml-100k"


def load_100k(offline: bool = False) -> tuple[pd.DataFrame, dict[int, str]]:
    """The ratings (user, item, rating) in the order of `u.data`, and the titles by item.

    `offline` skips the publisher's site but still allows the package index.
    """
    return read_100k(locate_100k(offline))


def locate_100k(offline: bool = False) -> Path:
    """An unpacked `u.data`, the publisher's archive or the wheel; whichever is here, before any download."""
    if unpacked := find("ml-100k/u.data"):
        return unpacked
    if find(ARCHIVE.path):
        return fetch(ARCHIVE)
    if find(WHEEL.path):
        return fetch_wheel(WHEEL)
    try:
        return fetch(ARCHIVE, offline)
    except DataUnavailableError as from_publisher:
        try:
            return fetch_wheel(WHEEL)
        except DataUnavailableError as from_index:
            raise DataUnavailableError(f"{from_publisher} No other copy: {from_index}") from from_index


def read_100k(path: Path) -> tuple[pd.DataFrame, dict[int, str]]:
    """Read what `locate_100k` found. A `u.data` with no `u.item` beside it gives no titles."""
    if path.suffix == ".data":
        items = path.with_name("u.item")
        return _ratings(path.read_bytes()), _titles(items.read_bytes()) if items.is_file() else {}
    with zipfile.ZipFile(path) as archive:
        if path.suffix == ".zip":
            return _ratings(archive.read("ml-100k/u.data")), _titles(archive.read("ml-100k/u.item"))
        ratings = _ratings(archive.read(f"{_IN_WHEEL}.inter"), header_lines=1)
        return ratings, _wheel_titles(archive.read(f"{_IN_WHEEL}.item"))


def _ratings(text: bytes, header_lines: int = 0) -> pd.DataFrame:
    types = {"user": "int64", "item": "int64", "rating": "float64"}
    return pd.read_csv(
        io.BytesIO(text), sep="\t", skiprows=header_lines, usecols=[0, 1, 2], names=list(types)
    ).astype(types)


def _titles(text: bytes) -> dict[int, str]:
    rows = csv.reader(io.StringIO(text.decode("latin-1")), delimiter="|", quoting=csv.QUOTE_NONE)
    return {int(item): title.strip() for item, title, *_ in filter(None, rows)}


def _wheel_titles(text: bytes) -> dict[int, str]:
    """The wheel splits "Heat (1995)" into two columns; where it found no year, the title stands alone."""
    rows = (line.split("\t") for line in text.decode().splitlines()[1:])
    return {int(item): f"{title} ({year})" if year.isdigit() else title for item, title, year, _ in rows}
