"""Logs with times, each split as it would be in use. They come from a data folder, and no download."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import dpmf
from dpmf._datasets.fetch import find
from scripts.bench.section import QUICK_SIZE, Bench

PAIR = ["user", "item"]


class Log(NamedTuple):
    label: str
    path: str  # under $DPMF_DATA
    read: Callable[[Path], pd.DataFrame]
    is_next: bool = False  # whether the test is each user's last event, and not the log's last tenth


def _plain(path: Path) -> pd.DataFrame:
    """Lines of user, item, perhaps a rating, and time. Every row counts as an event."""
    return pd.read_csv(path, sep=r"\s+", header=None).iloc[:, [0, 1, -1]].set_axis([*PAIR, "time"], axis=1)


def _online_retail(path: Path) -> pd.DataFrame:
    sales = pd.read_csv(path, parse_dates=["InvoiceDate"]).query("CustomerID.notna() and Quantity > 0")
    return sales[["CustomerID", "StockCode", "InvoiceDate"]].set_axis([*PAIR, "time"], axis=1)


LOGS = {
    "retail": Log("Online Retail", "online-retail/online-retail.csv.gz", _online_retail),
    "movietweetings": Log("MovieTweetings", "movietweetings/ratings.txt.gz", _plain),
    "ml-100k": Log("MovieLens 100K", "ml-100k/u.data", _plain),
    "beauty": Log("Amazon Beauty", "amazon-beauty/events.txt.gz", _plain, is_next=True),
    "sports": Log("Amazon Sports", "amazon-sports/events.txt.gz", _plain, is_next=True),
    "ml-1m": Log("MovieLens 1M", "ml-1m/order.txt.gz", _plain, is_next=True),
    "yoochoose": Log("Yoochoose (one week's sample)", "yoochoose/clicks.txt.gz", _plain, is_next=True),
}


def load(bench: Bench, name: str) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The training rows in order of time, and the test rows of their users."""
    log = LOGS[name]
    if (path := find(log.path)) is None:
        bench.skipped.append(f"{log.label}, as the data folder has no {log.path}")
        return None
    rows = log.read(path)[: QUICK_SIZE if bench.quick else None].sort_values("time", kind="stable")
    if log.is_next:
        return dpmf.split(rows, by="last")
    train, test = dpmf.split(rows, by="time", at=rows["time"].iloc[int(0.9 * len(rows))])
    return train, test[test["user"].isin(train["user"])]


def only_new(train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    return test[~pd.MultiIndex.from_frame(test[PAIR]).isin(pd.MultiIndex.from_frame(train[PAIR]))]
