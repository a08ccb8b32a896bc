"""Readers of the publishers' own formats. Each returns user, item and rating, in the file's order."""

import gzip
import hashlib
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from dpmf._datasets.movielens import read_100k

COLUMNS = ["user", "item", "rating"]
JESTER_NOT_RATED = 99
# Of the training and the test pairs, sorted, as 32-bit integers: the same however a file lays them out.
GOWALLA_SUMS = (
    "f44cff05ba25a6ccaac60444d7cce50aecd50831597ace016f35cc309045682d",
    "49228ae5460098301b646682534c1e0ec34f811c49e0e3740f16f7760c8f512d",
)


def read_triples(path: Path) -> pd.DataFrame:
    """`user item rating` lines with integer ids, perhaps compressed."""
    table = pd.read_csv(path, sep=" ", header=None, dtype={0: "int64", 1: "int64", 2: "float64"})
    return table.set_axis(COLUMNS, axis="columns")


def read_movielens_100k(path: Path) -> pd.DataFrame:
    return read_100k(path)[0]


def read_movielens(path: Path) -> pd.DataFrame:
    """`user::item::rating::timestamp`. Splitting at each colon keeps pandas on its fast parser."""
    return pd.read_csv(_member(path, "ratings.dat"), sep=":", usecols=[0, 2, 4], names=COLUMNS)


def read_amazon(path: Path) -> pd.DataFrame:
    """No header, and the item comes first."""
    names = ["item", "user", "rating", "timestamp"]
    return pd.read_csv(path, names=names, dtype={"item": str, "user": str}, keep_default_na=False)[COLUMNS]


def read_book_crossing(path: Path) -> pd.DataFrame:
    """Latin-1, with escaped quotes in some ISBNs. The 0 ratings (implicit) stay, as in the paper."""
    text = _member(path, "BX-Book-Ratings.csv")
    return pd.read_csv(
        text,
        sep=";",
        skiprows=int(text.getvalue().startswith(b'"User-ID"')),
        names=COLUMNS,
        dtype={"user": str, "item": str},
        encoding="latin-1",
        escapechar="\\",
        keep_default_na=False,
    )


def read_jester(*paths: Path) -> pd.DataFrame:
    """Spreadsheets with a row a user: the number of jokes rated, then a column a joke."""
    books = (CalamineWorkbook.from_filelike(_member(path, ".xls")) for path in paths)
    grid = np.vstack([np.array(book.get_sheet_by_index(0).to_python(), float)[:, 1:] for book in books])
    users, items = np.nonzero(grid != JESTER_NOT_RATED)
    return pd.DataFrame({"user": users, "item": items, "rating": grid[users, items]})


def read_lastfm(path: Path) -> pd.DataFrame:
    """The play counts take the ratings' place."""
    return pd.read_csv(_member(path, "user_artists.dat"), sep="\t", header=0, names=COLUMNS)


def read_gowalla(train: Path, test: Path) -> pd.DataFrame:
    """A line has a user and one or more items. Each part comes back sorted."""
    parts = []
    for path, expected in zip((train, test), GOWALLA_SUMS, strict=True):
        text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        lines = (line.split() for line in text.splitlines())
        pairs = np.array(sorted((int(line[0]), int(item)) for line in lines for item in line[1:]), "<i4")
        if hashlib.sha256(pairs.tobytes()).hexdigest() != expected:
            raise ValueError(f"the pairs of {path.name} do not have the sha256 sum {expected}")
        parts.append(pairs)
    return pd.DataFrame(np.concatenate(parts), columns=["user", "item"]).assign(rating=1.0)


def _member(path: Path, ending: str) -> io.BytesIO:
    """The file of a zip archive whose name has this ending; or `path` itself, if it is unpacked."""
    if path.suffix != ".zip":
        return io.BytesIO(path.read_bytes())
    with zipfile.ZipFile(path) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(ending))
        return io.BytesIO(archive.read(name))
