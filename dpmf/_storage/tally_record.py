"""A model's tallies in a record. Those of its picks have names with a prefix."""

from __future__ import annotations

import numpy as np

from dpmf._data.tallies import Tallies
from dpmf._storage.migrations import Record

COUNTS = ("user_counts", "item_counts", "pick_counts", "like_counts")


def tallies_to_record(tallies: Tallies | None, prefix: str = "") -> Record:
    if tallies is None:
        return {f"{prefix}tallies": None}
    counts = {name: getattr(tallies, name) for name in COUNTS}
    return {
        f"{prefix}tallies": {"noise": tallies.noise, "liked": tallies.liked},
        f"{prefix}tally_sampled_items": tallies.sampled_items,
        **{
            f"{prefix}tally_{name}": None if array is None else array.astype(np.int64)
            for name, array in counts.items()
        },
    }


def tallies_of(record: Record, prefix: str = "") -> Tallies | None:
    if (numbers := record[f"{prefix}tallies"]) is None:
        return None
    arrays = {name: record[f"{prefix}tally_{name}"] for name in (*COUNTS, "sampled_items")}
    return Tallies(**arrays, noise=numbers["noise"], liked=numbers["liked"])
