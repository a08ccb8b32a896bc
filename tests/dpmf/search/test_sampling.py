"""On very large data, the search of ALS starts on a sample of the users."""

import numpy as np
import pandas as pd
import pytest

import dpmf
from dpmf._data.training_rows import LocalRows
from dpmf._native import FactorModel, Variances
from dpmf._search import sampling, split
from dpmf._search.als_trials import AlsTrials, RankingHoldout


@pytest.fixture(scope="module")
def frame():
    users, items, stars = np.random.default_rng(0).integers([0, 0, 1], [400, 30, 6], (6000, 3)).T
    return pd.DataFrame({"user": 7 * users, "item": 2 * items + users % 2, "rating": stars})


@pytest.fixture
def limits(monkeypatch):
    def use(fewest, an_item=0):
        monkeypatch.setattr(sampling, "_FEWEST", fewest)
        monkeypatch.setattr(sampling, "_FEWEST_AN_ITEM", an_item)

    return use


def rows_of(interactions):
    users = interactions.user_ids.labels[interactions.users]
    return list(zip(users, interactions.items, interactions.values, strict=True))


@pytest.fixture
def holdout(frame, monkeypatch):
    """In its model of ratings, a user's row and variance are their id."""
    monkeypatch.setattr(split, "_MOST_USERS_FOR_LISTS", 50)
    whole = LocalRows(frame).as_interactions()
    ids, of_items = whole.user_ids.labels.to_numpy(np.float32), np.ones(60, np.float32)
    ratings = FactorModel(0, ids[:, None], of_items[:, None], 0.0, Variances(1.0, ids, of_items))
    return RankingHoldout(split.Split.drawn_for_lists(whole, 0), ratings)


@pytest.mark.parametrize(("fewest", "an_item", "size"), [(1500, 0, 1500), (1500, 40, 2400)])
def test_a_sample_has_the_hold_out_and_every_row_of_its_users(holdout, limits, fewest, an_item, size):
    limits(fewest, an_item)
    (sample, held_out, left_out), ratings = sampling.sample_of(holdout, 0)
    whole, ids = holdout.split.interactions, sample.user_ids.labels
    assert size <= len(sample) < size + whole.user_counts.max()
    assert sample.user_counts.min() > 0
    assert rows_of(sample) == [row for row in rows_of(whole) if row[0] in ids]
    assert rows_of(held_out) == rows_of(sample[left_out].one_row_a_pair()) == rows_of(holdout.split.held_out)
    assert ratings.P[:, 0].tolist() == ratings.variances.users.tolist() == ids.tolist()


@pytest.mark.parametrize(("fewest", "an_item"), [(3001, 0), (1500, 51)])
def test_there_is_no_sample_unless_half_will_do(holdout, limits, fewest, an_item):
    limits(fewest, an_item)
    assert sampling.sample_of(holdout, 0) is None


@pytest.mark.usefixtures("holdout")
@pytest.mark.parametrize("columns", [["user", "item"], ["user", "item", "rating"]])
@pytest.mark.parametrize("signals", [["factors"], None])
def test_the_search_starts_on_the_sample_and_ends_on_the_whole(frame, limits, monkeypatch, columns, signals):
    limits(1500)
    users, run = [], AlsTrials.run

    def recorded(trials, point, lists):
        users.append(trials.shape.users)
        return run(trials, point, lists)

    monkeypatch.setattr(AlsTrials, "run", recorded)
    model = dpmf.Recommender(factors=4, threads=1, signals=signals).fit(frame[columns])
    assert users[0] < 150
    assert users[-1] == (400 if signals else users[0])  # a blend needs no trial on the whole
    assert len(model.users_) == 400
    again = dpmf.Recommender(**model.settings_, threads=1).fit(frame[columns])
    pd.testing.assert_frame_equal(model.recommend(model.users_), again.recommend(model.users_))
