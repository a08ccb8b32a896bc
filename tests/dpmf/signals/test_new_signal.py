"""A signal that the rest of the package has never heard of ranks, explains, updates and is stored."""

import copy
import io
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import dpmf
from dpmf._signals import SIGNALS
from dpmf._signals.signal import Contributions, Dense

GROUPS = 6


@dataclass(frozen=True)
class SameGroup:
    """Counts the user's items whose number has the same remainder as the scored item's."""

    history: object

    def terms(self, visitor):
        history = self.history if visitor is None else visitor
        items = np.eye(GROUPS, dtype=np.float32)[history.item_ids.labels % GROUPS]
        users = np.zeros((history.shape[0], GROUPS), np.float32)
        np.add.at(users, history.users, items[history.items])
        return Dense(users, items)

    def contributions(self, user, item):
        labels, own = self.history.item_ids.labels, self.history.items[self.history.users == user]
        same = own[labels[own] % GROUPS == labels[item] % GROUPS]
        return Contributions(same, np.ones(len(same)))

    def updated(self, history, batch, loop):
        return SameGroup(history)

    def state(self):
        return {}

    @classmethod
    def restored(cls, state, history):
        return cls(history)


@pytest.fixture
def extended(event_model, monkeypatch):
    monkeypatch.setitem(SIGNALS, "group", SameGroup)
    model, estimator = event_model._state, copy.copy(event_model)
    signals = {**model.signals, "group": SameGroup(model.history)}
    estimator._fitted = replace(model, signals=signals, weights={"factors": 0.5, "group": 0.25})
    return estimator


def test_its_term_is_added_to_the_scores(extended, event_model, events):
    lists = extended.recommend(7, n=20)
    own = events.loc[events["user"] == 7, "item"].unique()
    counts = np.bincount(own % GROUPS, minlength=GROUPS)[lists["item"] % GROUPS]
    np.testing.assert_allclose(lists["score"], 0.5 * event_model.predict(lists) + 0.25 * counts, atol=1e-5)

    new, plain = (
        model.recommend_new([0, 6, 1], candidates=[12])["score"][0] for model in (extended, event_model)
    )
    assert new == pytest.approx(0.5 * plain + 0.25 * 2, abs=1e-5)


def test_an_explanation_adds_up_the_signals(extended, event_model):
    plain, both = (
        model.explain(7, 1, n=999).set_index("item")["contribution"] for model in (event_model, extended)
    )
    expected = 0.5 * plain + 0.25 * (plain.index % GROUPS == 1)
    assert both.to_dict() == pytest.approx(expected.to_dict())
    assert both.is_monotonic_decreasing


def test_it_is_updated_and_stored(extended):
    extended.partial_fit([("new", 0), ("new", 6)]).save(file := io.BytesIO())
    loaded = dpmf.load(io.BytesIO(file.getvalue()))
    assert_frame_equal(loaded.recommend(), extended.recommend())
    assert loaded.user_factors_[-1, -GROUPS:].tolist() == [2, 0, 0, 0, 0, 0]
