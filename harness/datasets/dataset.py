"""A rating set, split and ready to train on."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from harness.files import cache_folder, fingerprint, replacing


class Ratings(NamedTuple):
    users: NDArray[np.int32]
    items: NDArray[np.int32]
    ratings: NDArray[np.float32]

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Ratings":
        return Ratings(self.users[rows], self.items[rows], self.ratings[rows])


@dataclass(frozen=True, eq=False)
class Dataset:
    name: str
    title: str
    train: Ratings
    test: Ratings
    share: float = 1.0  # of the publisher's ratings

    @property
    def extent(self) -> str:
        return "whole" if self.share == 1 else f"{100 * self.share:.2g}% sample"

    @property
    def label(self) -> str:
        """The name to show with any result: a sample says that it is one."""
        return self.title if self.share == 1 else f"{self.title} ({self.extent})"

    @cached_property
    def checksum(self) -> str:
        """Changes with any rating, and with the split."""
        return fingerprint(*(column.tobytes() for column in (*self.train, *self.test)))

    @cached_property
    def seen(self) -> NDArray[np.bool_]:
        """Which test pairs have both their user and their item in the training part."""
        return np.isin(self.test.users, self.train.users) & np.isin(self.test.items, self.train.items)

    @cached_property
    def size(self) -> int:
        """Training ratings plus rows of P and Q: what the time of a run goes by."""
        return len(self.train.users) + int(self.train.users.max()) + int(self.train.items.max()) + 2

    def unsplit(self) -> Ratings:
        """The training ratings, then the test ratings."""
        return Ratings(*(np.concatenate(parts) for parts in zip(self.train, self.test, strict=True)))

    def text_file(self, part: Literal["train", "test"]) -> Path:
        """One part as a LibMF file of `user item rating` lines, written once."""
        path = cache_folder() / "text" / f"{self.checksum}.{part}.txt"
        if not path.exists():
            layout = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
            with replacing(path) as scratch:
                pyarrow.csv.write_csv(pa.table(getattr(self, part)._asdict()), scratch, layout)
        return path

    def thinned(self, size: int) -> "Dataset":
        """The set itself if it is within `size`; else that of a random share of its users, renumbered."""
        if self.size <= size:
            return self
        share = size / self.size
        everyone = np.random.default_rng(0).permutation(pd.unique(self.unsplit().users))
        kept = everyone[: math.ceil(share * len(everyone))]
        train, test = (part.take(np.isin(part.users, kept)) for part in (self.train, self.test))
        return replace(self, train=train, test=test, share=self.share * share).without_gaps()

    def without_gaps(self) -> "Dataset":
        """A sample with its ids closed up, in their order. Rows for the absent ids would only cost time."""
        if self.share == 1:
            return self
        users, items, ratings = self.unsplit()
        users, items = (pd.factorize(ids, sort=True)[0].astype(np.int32) for ids in (users, items))
        whole = Ratings(users, items, ratings)
        in_train = np.arange(len(ratings)) < len(self.train.users)
        return replace(self, train=whole.take(in_train), test=whole.take(~in_train))
