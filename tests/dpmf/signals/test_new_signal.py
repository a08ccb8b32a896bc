"""A signal that the rest of the package has never heard of is weighed, ranks, explains and is stored."""

import io
from typing import ClassVar

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import dpmf
from dpmf._signals import DERIVED, SIGNALS
from dpmf._signals.signal import Contributions, Dense, FromHistory, Prior

GROUPS = 6


class SameGroup(FromHistory):
    """Counts the user's items whose number has the same remainder as the scored item's."""

    TERMS: ClassVar = {"count": Prior(timeless=0.1)}

    def term(self, name, askers, signals):
        items = np.eye(GROUPS, dtype=np.float32)[self.history.item_ids.labels % GROUPS]
        users = np.zeros((len(askers.items), GROUPS), np.float32)
        np.add.at(users, askers.items.owners, items[askers.items.columns])
        return Dense(users, items)

    def contributions(self, name, asker, signals, item):
        labels, own = self.history.item_ids.labels, asker.items.columns
        return Contributions(own, 1.0 * (labels[own] % GROUPS == labels[item] % GROUPS))


@pytest.fixture
def extended(events, monkeypatch):
    for table in (DERIVED, SIGNALS):
        monkeypatch.setitem(table, "group", SameGroup)
    return dpmf.Recommender(signals=["group"]).fit(events)


def test_it_gets_a_weight_and_its_term_is_the_score(extended, events):
    weight, lists = extended.signals_.loc["group", "later"], extended.recommend(7, n=30)
    assert weight > 0.2
    counts = np.bincount(events.loc[events["user"] == 7, "item"] % GROUPS, minlength=GROUPS)
    np.testing.assert_allclose(lists["score"], weight * counts[lists["item"] % GROUPS], rtol=1e-6)
    assert extended.recommend_new([0, 6, 1], candidates=[12])["score"][0] == pytest.approx(2 * weight)


def test_it_explains(extended):
    parts = extended.explain(7, 1, n=999).set_index("item")["contribution"]
    np.testing.assert_allclose(parts, extended.signals_.loc["group", "later"] * (parts.index % GROUPS == 1))


def test_it_is_updated_and_stored(extended):
    extended.partial_fit([("new", 0), ("new", 6)]).save(file := io.BytesIO())
    loaded = dpmf.load(io.BytesIO(file.getvalue()))
    assert_frame_equal(loaded.recommend(), extended.recommend())
    assert (loaded.recommend("new")["item"] % GROUPS == 0).all()
