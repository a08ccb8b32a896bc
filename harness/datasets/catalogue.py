"""Every data set the project knows: address, checksum, terms and reader."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dpmf._datasets import movielens
from dpmf._datasets.fetch import RemoteFile
from harness.datasets import readers
from harness.datasets.dataset import Ratings
from harness.datasets.splits import Split, gowalla_split, random_split, ub_split


@dataclass(frozen=True)
class LocalCopy:
    """A file of `user item rating` lines that stands in for the publisher's when a data folder has it."""

    path: str
    share: float = 1.0


@dataclass(frozen=True)
class Entry:
    title: str
    credit: str
    terms: str
    files: tuple[RemoteFile, ...]
    read: Callable[..., pd.DataFrame]  # takes the files
    split: Callable[[Ratings], Split] = random_split
    local_copy: LocalCopy | None = None
    locate: Callable[[bool], Path] | None = None  # given `offline`; for a set with more sources than `files`
    other_form: tuple[str, ...] = ()  # paths that `read` takes too, where a data folder has them
    transposed: bool = False  # the paper takes this set's items for its users


_ARCHIVE_ORG = "https://web.archive.org/web"
_JESTER = "https://eigentaste.berkeley.edu/dataset"
_JESTER_SUMS = {
    "jester_dataset_1_1.zip": "cb7841756ded125b15f3d95c9f8241224065e96354c132a46ae4214deeab7615",
    "jester_dataset_1_2.zip": "4d312fd824d8c8cb2c9c952a7b1fb7c00d1f5fd3ece370f7285aa701d371748b",
    "jester_dataset_1_3.zip": "7f548d3762d3506cf7cd37d8cb9e3adb67984a7da7aa2d2096d5e0b1b884758d",
}
_GROUPLENS_CREDIT = "Harper and Konstan 2015, GroupLens"
_GROUPLENS_TERMS = "research use with credit; no redistribution or commercial use without permission"
_RESEARCH_TERMS = "research use with credit"


def _larger_movielens(size: str, sha256: str) -> Entry:
    name = f"ml-{size.lower()}"
    archive = RemoteFile(f"{name}/{name}.zip", (f"{movielens.GROUPLENS}/{name}.zip",), f"sha256:{sha256}")
    return Entry(
        f"MovieLens {size}",
        _GROUPLENS_CREDIT,
        _GROUPLENS_TERMS,
        (archive,),
        readers.read_movielens,
        local_copy=LocalCopy(f"{name}/ratings.txt.gz"),
    )


CATALOGUE = {
    "ml-100k": Entry(
        "MovieLens 100K",
        _GROUPLENS_CREDIT,
        _GROUPLENS_TERMS,
        (movielens.ARCHIVE,),
        readers.read_movielens_100k,
        split=ub_split,
        locate=movielens.locate_100k,
    ),
    "appliances": Entry(
        "Appliances",
        "Ni, Li and McAuley 2019",
        _RESEARCH_TERMS,
        (
            RemoteFile(
                "appliances/Appliances.csv",
                (
                    "https://mcauleylab.ucsd.edu/public_datasets/data/amazon_v2/categoryFilesSmall/Appliances.csv",
                ),
                "sha256:35af90b093508f4a811d259b71b94d45b2f67b0daf3d702203d29ff6b16b1e28",
            ),
        ),
        readers.read_amazon,
        local_copy=LocalCopy("appliances/sample-20pct.txt.gz", share=0.2),
        transposed=True,
    ),
    "book-crossing": Entry(
        "Book-Crossing",
        "Ziegler, McNee, Konstan and Lausen 2005",
        _RESEARCH_TERMS,
        (
            RemoteFile(
                "book-crossing/BX-CSV-Dump.zip",
                (
                    f"{_ARCHIVE_ORG}/20230623001827/http://www2.informatik.uni-freiburg.de/~cziegler/BX/BX-CSV-Dump.zip",
                ),
                "md5:37d647ee9e18ba134ea6d78ee4fe5292",
            ),
        ),
        readers.read_book_crossing,
        local_copy=LocalCopy("book-crossing/sample-20pct.txt.gz", share=0.2),
    ),
    "jester": Entry(
        "Jester",
        "Goldberg, Roeder, Gupta and Perkins 2001",
        _RESEARCH_TERMS,
        tuple(
            RemoteFile(
                f"jester/{name}",
                (f"{_JESTER}/{name}", f"{_ARCHIVE_ORG}/20250409222630/{_JESTER}/archive/{name}"),
                f"sha256:{sha256}",
            )
            for name, sha256 in _JESTER_SUMS.items()
        ),
        readers.read_jester,
    ),
    "ml-1m": _larger_movielens("1M", "a6898adb50b9ca05aa231689da44c217cb524e7ebd39d264c56e2832f2c54e20"),
    "ml-10m": _larger_movielens("10M", "813c411ccb6122564edfe752e7f80c4dcc5aa25fa94c93622f6877a7ba252862"),
}
PAPER_SETS = ("ml-100k", "appliances", "book-crossing", "jester")

_GOWALLA = "https://raw.githubusercontent.com/gusye1234/LightGCN-PyTorch/master/data/gowalla"
# These have no ratings, so the paper's experiments do not offer them. An event's "rating" is its count.
EVENT_SETS = {
    "gowalla": Entry(
        "Gowalla",
        "Cho, Myers and Leskovec 2011; the split of Wang et al. 2019",
        _RESEARCH_TERMS,
        tuple(
            RemoteFile(f"gowalla/{name}", (f"{_GOWALLA}/{name}",), None) for name in ("train.txt", "test.txt")
        ),
        readers.read_gowalla,
        split=gowalla_split,
        other_form=("gowalla/train.txt.gz", "gowalla/test.txt.gz"),
    ),
    "lastfm-2k": Entry(
        "Last.fm",
        "Cantador, Brusilovsky and Kuflik 2011",
        "non-commercial use with credit",
        (
            RemoteFile(
                "lastfm-2k/hetrec2011-lastfm-2k.zip",
                ("https://files.grouplens.org/datasets/hetrec2011/hetrec2011-lastfm-2k.zip",),
                "sha256:6738f48195667ff03caaab4d32ca9a3133d8cc026b7c3cdaf6ce1010e913c59c",
            ),
        ),
        readers.read_lastfm,
        other_form=("lastfm-2k/user_artists.dat",),
    ),
}


def entry_of(name: str) -> Entry:
    entries = CATALOGUE | EVENT_SETS
    if name not in entries:
        raise ValueError(f"unknown data set {name!r}; the catalogue has {', '.join(entries)}")
    return entries[name]
