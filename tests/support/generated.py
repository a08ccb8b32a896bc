"""Fixtures: generated ratings and events, models of them, and the published sets."""

import os

import numpy as np
import pandas as pd
import pytest

import dpmf

NOISE = 0.3


def _planted(users=300, items=120, count=12_000, seed=0):
    random = np.random.default_rng(seed)
    p, q = random.normal(0, 0.65, (users, 3)), random.normal(0, 0.65, (items, 3))
    user, item = np.divmod(random.choice(users * items, count, replace=False), items)
    biases = random.normal(0, 0.4, users)[user] + random.normal(0, 0.4, items)[item]
    rating = 3 + biases + (p[user] * q[item]).sum(axis=1) + random.normal(0, NOISE, count)
    return pd.DataFrame({"user": user, "item": item, "rating": rating.round(2)})


@pytest.fixture(scope="session")
def planted():
    """Makes ratings of rank 3, with biases. No model can get its RMSE under the noise, 0.3."""
    return _planted


@pytest.fixture(scope="session")
def train():
    return _planted().iloc[:10_000]


@pytest.fixture(scope="session")
def held():
    return _planted().iloc[10_000:]


@pytest.fixture(scope="session")
def model(train):
    """Fitted with the defaults. Tests that change it work on a copy."""
    return dpmf.MatrixFactorization().fit(train)


@pytest.fixture(scope="session")
def events():
    """Each of 400 users picks 12 items, 10 of them from the 25 whose id equals the user's modulo 6."""
    random = np.random.default_rng(0)
    rows = [
        (user, item)
        for user in range(400)
        for item in [*(random.choice(25, 10, replace=False) * 6 + user % 6), *random.choice(150, 2)]
    ]
    return pd.DataFrame(rows, columns=["user", "item"]).drop_duplicates()


@pytest.fixture(scope="session")
def event_model(events):
    return dpmf.MatrixFactorization(factors=16).fit(events)


@pytest.fixture
def quick():
    """Makes an estimator that has nothing to search for."""
    return lambda **params: dpmf.MatrixFactorization(**{"factors": 16, "l2": 0.05, "epochs": 8} | params)


@pytest.fixture(scope="session")
def real_set():
    """Loads (train, test) of a published set, or skips."""

    def load(name):
        if not os.environ.get("DPMF_DATA"):
            pytest.skip("set DPMF_DATA to a folder of rating sets")
        from harness import datasets

        try:
            dataset = datasets.load(name, offline=True)
        except datasets.DataUnavailableError:
            pytest.skip(f"DPMF_DATA has no {name}")
        columns = ("user", "item", "rating")
        return [pd.DataFrame(dict(zip(columns, part, strict=True))) for part in (dataset.train, dataset.test)]

    return load


@pytest.fixture(scope="session")
def log():
    """A year of a shop with 120 items, in order of time, in which every signal has something to find.

    After an item a user mostly takes the one with the next number. Each has a staple that they buy again.
    Items 0 to 2 sell well in the first half of the year, and 117 to 119 in its last two months.
    """
    random, rows = np.random.default_rng(0), []
    for user in range(500):
        item = staple = int(random.integers(5, 110))
        for day in np.sort(random.random(14)) * 365:
            draw = random.random()
            if draw < 0.2 and not 180 < day < 305:
                taken = int(random.integers(3)) + 117 * (day > 180)
            elif draw > 0.8:
                taken = staple
            else:
                taken = item = 5 + (item - 4) % 105
            rows.append(
                (f"u{user}", taken, pd.Timestamp("2024-01-01") + pd.Timedelta(seconds=int(day * 86400)))
            )
    return pd.DataFrame(rows, columns=["user", "item", "time"]).sort_values("time", ignore_index=True)


@pytest.fixture(scope="session")
def log_model(log):
    """Fitted with the defaults. Tests that change it work on a copy."""
    return dpmf.Recommender().fit(log)
