"""A rating set, split and ready to train on."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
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

    def text_file(self, part: Literal["train", "test"]) -> Path:
        """One part as a LibMF file of `user item rating` lines, written once."""
        path = cache_folder() / "text" / f"{self.checksum}.{part}.txt"
        if not path.exists():
            layout = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
            with replacing(path) as scratch:
                pyarrow.csv.write_csv(pa.table(getattr(self, part)._asdict()), scratch, layout)
        return path

    def thinned(self, limit: int) -> "Dataset":
        """About `limit` training ratings: those of a random share of the users, who are renumbered.

        A set within the limit is returned as it is.
        """
        if len(self.train.users) <= limit:
            return self
        share = limit / len(self.train.users)
        users = np.union1d(self.train.users, self.test.users)
        kept = np.sort(np.random.default_rng(0).permutation(users)[: max(1, round(share * len(users)))])

        def thin(part: Ratings) -> Ratings:
            part = part.take(np.isin(part.users, kept))
            return part._replace(users=np.searchsorted(kept, part.users).astype(np.int32))

        return replace(self, train=thin(self.train), test=thin(self.test), share=self.share * share)
