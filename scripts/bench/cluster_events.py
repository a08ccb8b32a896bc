"""Generated events as Parquet parts, and a small test of a model of them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import dpmf
from scripts.bench import generator
from scripts.bench.events import NDCG_AT, SCORED_USERS
from scripts.bench.section import Row

# Who rates what has no signal but popularity, so only the better half of the ratings are events.
LIKED = 4
TEST_SHARE = 0.1
PART_ROWS = 2_000_000


def write(folder: Path, count: int) -> Row:
    """`count` rows go in events/. Some users have their pairs in seen.parquet, and new ones in tested."""
    (folder / "events").mkdir(parents=True)
    ratings = round(2 * (1 + TEST_SHARE) * count) + 1000
    keys, written = np.empty(count, np.int64), 0
    item_counts = np.zeros(generator.shape(ratings)[1], np.int64)
    seen, later = [], []
    for number, part in enumerate(_parts(ratings)):
        train, test = part[: count - written], part[count - written :]
        seen.append(train[train["user"] < SCORED_USERS])  # ids are dealt at random
        later.append(test[test["user"] < SCORED_USERS])
        if len(train):
            train.to_parquet(folder / "events" / f"part-{number:04d}.parquet", index=False)
            keys[written : written + len(train)] = _keys(train)
            item_counts += np.bincount(train["item"], minlength=len(item_counts))
            written += len(train)
    keys.sort()
    row: Row = {"rows": written, "events": 1 + np.count_nonzero(keys[1:] != keys[:-1])}
    known, tested = (pd.concat(parts)[["user", "item"]].drop_duplicates() for parts in (seen, later))
    tested = tested[tested["user"].isin(known["user"]) & ~np.isin(_keys(tested), _keys(known))]
    known = known[known["user"].isin(tested["user"])]
    known.to_parquet(folder / "seen.parquet", index=False)
    tested.to_parquet(folder / "tested.parquet", index=False)
    return row | {"popularity_ndcg": dpmf.ndcg_at_n(tested, _most_popular(item_counts, known), NDCG_AT)}


def _parts(ratings: int) -> Iterator[pd.DataFrame]:
    waiting: list[pd.DataFrame] = []
    for block in generator.blocks(ratings):
        users, items, values = block.take(block.ratings >= LIKED)
        waiting.append(pd.DataFrame({"user": users, "item": items, "weight": (values - LIKED + 1) ** 2}))
        if sum(map(len, waiting)) >= PART_ROWS:
            yield pd.concat(waiting)
            waiting = []
    if waiting:
        yield pd.concat(waiting)


def _keys(pairs: pd.DataFrame) -> NDArray[np.int64]:
    return np.asarray(pairs["user"].to_numpy(np.int64) << 32 | pairs["item"].to_numpy(np.int64))


def _most_popular(item_counts: NDArray[np.int64], seen: pd.DataFrame) -> pd.DataFrame:
    """Each user's list, without what they have seen."""
    ranked = np.argsort(-item_counts, kind="stable")
    lists = [
        (user, item)
        for user, own in seen.groupby("user")["item"]
        for item in ranked[~np.isin(ranked, own)][:NDCG_AT]
    ]
    return pd.DataFrame(lists, columns=["user", "item"])
