"""The defaults are good on data of any shape and scale."""

import numpy as np
import pandas as pd
import pytest

import dpmf


def error(model, ratings):
    return dpmf.rmse(ratings["rating"], model.predict(ratings))


def damped_bias_error(train, test, damping):
    mean = train["rating"].mean()
    residuals, guess = train["rating"] - mean, mean
    for side in ("item", "user"):
        groups = residuals.groupby(train[side])
        biases = groups.sum() / (groups.size() + damping)
        residuals, guess = residuals - train[side].map(biases), guess + test[side].map(biases).fillna(0)
    return dpmf.rmse(test["rating"], guess.clip(train["rating"].min(), train["rating"].max()))


def popularity_ndcg(train, test):
    ranking = train["item"].value_counts().index[:400]
    seen = train.groupby("user")["item"].agg(set)
    lists = [
        (user, item)
        for user in test["user"].unique()
        for item in ranking[~ranking.isin(seen.get(user, ()))][:10]
    ]
    return dpmf.ndcg_at_n(test, lists)


def test_planted_ratings_are_learned_nearly_to_the_noise(model, train, held):
    assert 0.3 < error(model, held) < 0.42
    assert model.holdout_["metric"] == "rmse"
    assert model.holdout_["model"] == pytest.approx(error(model, held), abs=0.06)
    assert model.holdout_["baseline"] == pytest.approx(damped_bias_error(train, held, 5), abs=0.06)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (20, -60), (1e9, 0), (1, 2000)])
def test_the_scale_of_the_ratings_does_not_matter(scale, shift, model, train, held):
    first, second = (part.assign(rating=part["rating"] * scale + shift) for part in (train, held))
    scaled = dpmf.MatrixFactorization().fit(first)
    assert error(scaled, second) / scale == pytest.approx(error(model, held), rel=0.03)


def test_noise_gets_more_regularisation_and_no_worse_than_the_baseline(model, train, held):
    noise = train.assign(rating=np.random.default_rng(0).permutation(train["rating"]))
    fitted = dpmf.MatrixFactorization().fit(noise)
    assert fitted.settings_["l2"] > 2 * model.settings_["l2"]
    assert error(fitted, held) < 1.01 * held["rating"].std()


def test_repeated_rows_do_not_flatter_the_hold_out(train, held):
    doubled = dpmf.MatrixFactorization().fit(pd.concat([train[:3000]] * 3))
    assert doubled.holdout_["model"] > 0.9 * error(doubled, held)


@pytest.mark.filterwarnings("ignore:every rating is")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "rows",
    [
        [(0, 0, 4)],
        [(0, 0, 0), (1, 1, 0)],
        [(0, 0, 1), (0, 1, 5), (1, 0, 2)],
        [(0, item, item % 5) for item in range(400)],
        [(user, 0, user % 5) for user in range(400)],
        [(n, n, n % 5) for n in range(400)],
        [(0, 0, n % 5) for n in range(400)],
        [(n % 23, n % 19, 3) for n in range(400)],
    ],
)
@pytest.mark.parametrize("columns", [3, 2], ids=["ratings", "events"])
def test_tiny_or_degenerate_data_gives_finite_answers(rows, columns):
    rows = np.array(rows)[:, :columns]
    model = dpmf.MatrixFactorization().fit(rows).partial_fit(rows[:1] + np.array([999, 0, 0])[:columns])
    lists = [model.recommend(), model.recommend(-1), model.similar_items(), model.recommend_new({0: 3})]
    assert all(np.isfinite(frame["score"]).all() for frame in lists)
    assert np.isfinite(model.predict(rows)).all()


def test_constant_ratings_are_predicted_with_a_hint(train):
    with pytest.warns(UserWarning, match="every rating is 3.*one_class"):
        model = dpmf.MatrixFactorization().fit(train.assign(rating=3))
    assert set(model.predict(train)) == {3}


@pytest.mark.parametrize("loss", [None, "bpr", "column_bpr"])
def test_events_beat_popularity(loss, events):
    first, second = dpmf.split(events)
    model = dpmf.MatrixFactorization(loss=loss).fit(first)
    assert model.implicit_
    assert model.score(second) > 3 * popularity_ndcg(first, second)
    assert model.holdout_["model"] > 3 * model.holdout_["baseline"]


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "hinge"])
def test_signs_are_learned(loss, train, held):
    model = dpmf.MatrixFactorization(loss=loss).fit(train, np.where(train["rating"] > 3, 1, -1))
    assert np.mean((model.predict(held) > 0) == (held["rating"] > 3)) > 0.8
    assert model.holdout_["model"] > model.holdout_["baseline"]


@pytest.mark.parametrize(
    "params",
    [{"loss": "absolute"}, {"loss": "kl"}, {"model": "funk"}, {"model": "svdpp"}]
    + [{"optimizer": name} for name in ("sgd", "adadelta", "adam")],
    ids=str,
)
def test_the_search_serves_the_other_models_too(params, train, held):
    first, second = (part.assign(rating=part["rating"] + 4) for part in (train, held))
    assert error(dpmf.MatrixFactorization(**params).fit(first), second) < 0.75 * damped_bias_error(
        train, held, 5
    )


@pytest.mark.lengthy
@pytest.mark.parametrize(("name", "bound"), [("ml-100k", 0.945), ("ml-1m", 0.850), ("jester", 4.10)])
def test_the_error_on_published_sets(name, bound, real_set):
    first, second = real_set(name)
    assert error(dpmf.MatrixFactorization().fit(first), second) <= bound


@pytest.mark.lengthy
@pytest.mark.parametrize("name", ["appliances", "book-crossing"])
def test_very_sparse_sets_do_not_lose_to_damped_biases(name, real_set):
    first, second = real_set(name)
    best = min(damped_bias_error(first, second, damping) for damping in (2, 5, 10, 25))
    assert error(dpmf.MatrixFactorization().fit(first), second) <= best


@pytest.mark.lengthy
def test_real_events_beat_popularity(real_set):
    first, second = (part[["user", "item"]] for part in real_set("ml-100k"))
    assert dpmf.MatrixFactorization().fit(first).score(second) > 1.5 * popularity_ndcg(first, second)


def test_a_small_hold_out_moves_l2_only_for_a_clear_gain(train):
    small = train[(train["user"] < 100) & (train["item"] < 80)]
    noise = small.assign(rating=np.random.default_rng(0).permutation(small["rating"]))
    for seed in range(3):
        fitted = dpmf.MatrixFactorization(random_state=seed).fit(noise)
        assert fitted.settings_["epochs"] == 30
        assert fitted.user_factors_[:, :-2].std() < 0.05
    clear = dpmf.MatrixFactorization().fit(small).holdout_
    assert clear["model"] < 0.7 * clear["baseline"]
