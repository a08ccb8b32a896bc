"""Users and items that a model knows by their features alone."""

import copy
import pickle
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dpmf

pytestmark = pytest.mark.filterwarnings("error")

GIBBS = partial(dpmf.MatrixFactorization, solver="gibbs", factors=8, epochs=40)
MAKERS = {"gibbs": GIBBS, "recommender": partial(dpmf.Recommender, factors=8)}


@pytest.fixture(scope="module")
def world():
    """People mostly pick their own club's kind, and like it. Old items are better. Every tenth id is cold."""
    random = np.random.default_rng(0)
    users, items = (
        pd.DataFrame({name: [f"{name} {n % 3}" for n in range(size)]}, [f"{name[0]}{n}" for n in range(size)])
        for name, size in (("club", 300), ("kind", 120))
    )
    items["year"] = random.integers(1950, 2020, 120)
    user, item = np.divmod(np.arange(300 * 120), 120)
    is_own = user % 3 == item % 3
    rating = (
        2.5 + 1.5 * is_own + (1985 - items["year"].to_numpy()[item]) / 40 + random.normal(0, 0.3, len(user))
    )
    rows = pd.DataFrame({"user": users.index[user], "item": items.index[item], "rating": rating})
    is_rated = random.random(len(rows)) < np.where(is_own, 0.5, 0.1)
    is_cold = (user % 10 == 0) | (item % 10 == 0)
    features = {"user_features": users, "item_features": items}
    return SimpleNamespace(train=rows[is_rated & ~is_cold], cold=rows[is_rated & is_cold], features=features)


@pytest.fixture(scope="module", params=MAKERS)
def fitted(request, world):
    return MAKERS[request.param]().fit(world.train, **world.features)


def error(model, rows):
    return dpmf.rmse(rows["rating"], model.predict(rows))


def kinds(ids):
    return ids.str[1:].astype(int) % 3


def assert_serves_cold_rows(model):
    lists = model.recommend([f"c{n}" for n in range(0, 300, 10)], n=5)
    assert (kinds(lists["user"]) == kinds(lists["item"])).mean() > 0.9
    assert set(kinds(model.similar_items("k10", n=10)["similar"])) == {1}
    assert set(kinds(model.similar_users("c20", n=10)["similar"])) == {2}
    assert set(kinds(model.recommend_users("k10", n=10)["user"])) == {1}
    nearest = model.similar_items("k10", n=2, candidates=["k20", "k30", "k40", "k70"])
    assert sorted(nearest["similar"]) == ["k40", "k70"]


def test_cold_rows_get_predictions_intervals_and_lists(fitted, world):
    assert error(fitted, world.cold) < 0.36 < 0.7 < error(GIBBS().fit(world.train), world.cold)
    predictions, spreads = fitted.predict(world.cold, return_std=True)
    assert np.mean(np.abs(predictions - world.cold["rating"]) < 1.645 * spreads) == pytest.approx(
        0.9, abs=0.05
    )
    assert_serves_cold_rows(fitted)
    np.testing.assert_array_equal(fitted.item_factors_[:, -2], 1)
    np.testing.assert_array_equal(fitted.user_factors_[:, -1], 1)
    years = world.features["item_features"]["year"][::10]
    assert np.corrcoef(fitted.predict([("nobody", item) for item in years.index]), years)[0, 1] < -0.9


@pytest.mark.parametrize(
    "make", [dpmf.Recommender, partial(dpmf.MatrixFactorization, solver="als", factors=8)]
)
def test_a_model_of_events_places_them_too(make, world):
    assert_serves_cold_rows(make().fit(world.train[["user", "item"]], **world.features))


@pytest.mark.parametrize("way", ["file", "pickle"])
@pytest.mark.parametrize("maker", MAKERS)
def test_they_can_be_added_to_a_stored_model(maker, way, world, tmp_path):
    warm = {name: frame[np.arange(len(frame)) % 10 > 0] for name, frame in world.features.items()}
    model = MAKERS[maker]().fit(world.train, **warm)
    model.save(tmp_path / "model")
    opened = dpmf.load(tmp_path / "model") if way == "file" else pickle.loads(pickle.dumps(model))
    for later in model, opened:
        later.partial_fit(item_features=world.features["item_features"][::10])
        later.partial_fit([], user_features=world.features["user_features"][::10])
    np.testing.assert_array_equal(*(it.predict(world.cold, return_std=True) for it in (opened, model)))
    assert error(opened, world.cold) < 0.36
    assert_serves_cold_rows(opened)


def test_a_model_that_had_no_features_takes_them(world):
    model = GIBBS().fit(world.train)
    before = model.predict(world.train)
    assert error(model.partial_fit(**world.features), world.cold) < 0.36
    np.testing.assert_array_equal(model.predict(world.train), before)


@pytest.mark.parametrize("count", [30, 700, 5000], ids=["folded in", "trained again", "searched again"])
def test_they_outlast_each_kind_of_update(fitted, world, count):
    new = world.train[:count].assign(user=lambda rows: rows["user"] + "000")
    model = copy.copy(fitted).partial_fit(pd.concat([new, world.cold[:3]]))
    assert error(model, world.cold) < 0.36
    assert np.isfinite(model.predict(new, return_std=True)).all()


def test_ratings_move_a_cold_item_from_where_its_features_put_it_and_narrow_its_spread(fitted, world):
    rows = world.cold[(world.cold["item"] == "k10") & world.cold["user"].isin(world.train["user"])]
    before = fitted.predict(rows, return_std=True)
    one = copy.copy(fitted).partial_fit(rows[:1])
    assert error(one, rows) < 1.15 * error(fitted, rows)
    after = (
        copy.copy(fitted).partial_fit(rows.assign(rating=rows["rating"] - 1)).predict(rows, return_std=True)
    )
    assert np.mean(before[0] - after[0]) > 0.6
    assert after[1].mean() < before[1].mean()


def test_a_large_catalogue_changes_nothing_for_a_new_user(fitted, world):
    many = pd.DataFrame({"club": "club 0"}, [f"x{n}" for n in range(20_000)])
    ratings = {"k1": 5, "k4": 4, "k2": 1}
    larger = copy.copy(fitted).partial_fit(user_features=many)
    pd.testing.assert_frame_equal(larger.recommend_new(ratings), fitted.recommend_new(ratings))


def test_they_are_exported_and_do_not_depend_on_threads_or_order(fitted, world, tmp_path):
    fitted.export_libmf(tmp_path / "model", renumber=True)
    np.testing.assert_array_equal(dpmf.import_libmf(tmp_path / "model").item_factors_, fitted.item_factors_)
    backwards = {name: frame[::-1] for name, frame in world.features.items()}
    again = type(fitted)(**fitted.settings_, threads=3).fit(world.train, **backwards)
    np.testing.assert_array_equal(again.item_factors_, fitted.item_factors_)


@pytest.mark.parametrize("model", [dpmf.MatrixFactorization(), dpmf.Recommender(l2=0.1)], ids=repr)
def test_settings_that_cannot_use_features_are_refused(model, world):
    with pytest.raises(ValueError, match='take no features: use solver="gibbs"'):
        model.fit(world.train, **world.features)


def test_bad_features_leave_the_model_as_it_was(fitted, world):
    model = copy.copy(fitted)
    with pytest.raises(ValueError, match="lacks 'year'"):
        model.partial_fit(world.cold, item_features=world.features["item_features"][["kind"]])
    assert model._state is fitted._state


def test_a_file_with_features_out_of_range_is_reported(fitted, tmp_path):
    fitted.save(tmp_path / "model.npz")
    arrays = dict(np.load(tmp_path / "model.npz"))
    for name in (
        "history/item_features/rows",
        "history/user_features/columns",
        "signals/ratings/variances/items",
    ):
        np.savez(tmp_path / "bad.npz", **arrays | {name: arrays[name] - 1000})
        with pytest.raises(ValueError, match="damaged"):
            dpmf.load(tmp_path / "bad.npz")
