"""Prints lists a batch at a time, so that memory does not grow with their number or their length."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dpmf._cli.output import write_batches
from dpmf._data.ids import Rows
from dpmf._native import RowLists
from dpmf._ranking.queries import Listing

# In rows. Batches start small, so that `| head` has its answer at once, and double.
_FIRST_BATCH, _LARGEST_BATCH = 1 << 12, 1 << 17


def write_lists(listing: Listing, args: Namespace) -> None:
    write_batches(map(with_text_cells, _batches(listing)), raw_ids=args.raw_ids)


def with_text_cells(lists: pd.DataFrame) -> pd.DataFrame:
    """The catalogue's columns follow the scores, and are printed as text."""
    for name in lists.columns[list(lists.columns).index("score") + 1 :]:
        lists[name] = lists[name].astype(object).map(str).where(lists[name].notna(), "")
    return lists


def _batches(listing: Listing) -> Iterator[pd.DataFrame]:
    """Of whole lists. There is always one, for the header."""
    ends = _most_rows(listing).cumsum()
    start, size = 0, _FIRST_BATCH
    if not len(ends):
        yield listing.frame()
    while start < len(ends):
        stop = int(ends.searchsorted(ends[start] + size))
        yield listing.frame(np.arange(start, stop))
        start, size = stop, min(2 * size, _LARGEST_BATCH)


def _most_rows(listing: Listing) -> Rows:
    """For each list. Going by n alone would make needlessly small batches of lists that cannot be so long."""
    query, targets = listing.query, listing.targets[1]
    most = min(query.n, len(targets))
    if listing.rules and (passing := listing.rules._prepared(targets).filter):
        most = min(most, int(passing.passes.sum()))
    if isinstance(among := query.candidates, RowLists):
        return np.asarray(np.minimum(among.ends - among.begins, most))
    return np.full(len(query.askers), most if among is None else min(most, len(among)))
