import tracemalloc

import numpy as np
import pytest

import dpmf
from dpmf._native import Dataset, Trainer

CHANGES = {
    "factors": 24,
    "l2": 0.2,
    "epochs": 3,
    "loss": "absolute",
    "model": "svdpp",
    "optimizer": "adam",
    "learning_rate": 0.03,
    "prune_adaptive": False,
    "prune_rate": 0.3,
    "options": {"init": "normal"},
    "random_state": 1,
}


@pytest.mark.parametrize("name", CHANGES)
def test_each_parameter_changes_the_model(name, quick, train, held):
    base = {"factors": 64, "epochs": 20}
    changed = quick(**base | {name: CHANGES[name]}).fit(train)
    assert not np.allclose(changed.predict(held), quick(**base).fit(train).predict(held))


def test_the_chosen_settings_train_the_same_model_with_no_search(model, train):
    again = dpmf.MatrixFactorization(**model.settings_).fit(train)
    np.testing.assert_array_equal(again.user_factors_, model.user_factors_)
    assert again.holdout_ is None
    assert (again.settings_["model"], again.settings_["prune_adaptive"]) == ("bias", True)


def test_history_has_the_error_on_the_validation_set(quick, train, held):
    held = held.assign(user=held["user"].where(held["user"] > 20, -1))
    model = quick().fit(train, validation=(held[["user", "item"]], held["rating"]))
    history = model.history_
    assert list(history["epoch"]) == list(range(1, 9))
    assert history["train"].is_monotonic_decreasing
    assert history["validation"].iloc[-1] == pytest.approx(
        dpmf.rmse(held["rating"], model.predict(held)), 1e-3
    )
    assert model.holdout_["model"] == history["validation"].iloc[-1]
    assert model.holdout_["ratings"] == len(held)
    np.testing.assert_array_equal(model.user_factors_, quick().fit(train).user_factors_)


def test_early_stopping_keeps_the_best_epoch(quick, train, held):
    noisy = train.assign(rating=train["rating"] + np.random.default_rng(0).normal(0, 1, len(train)))
    model = quick(l2=0.001, epochs=200, early_stopping=3).fit(noisy, validation=held)
    errors = model.history_.set_index("epoch")["validation"]
    assert errors.idxmin() == model.settings_["epochs"] == len(errors) - 3
    assert dpmf.rmse(held["rating"], model.predict(held)) == pytest.approx(errors.min())
    assert quick(l2=0.001, epochs=200, early_stopping=3).fit(noisy).settings_["epochs"] < 50


def test_a_validation_set_of_strangers_is_refused(quick, train):
    with pytest.raises(ValueError, match="no row of the validation set"):
        quick().fit(train, validation=[("a", 1, 3)])


def test_a_rating_loss_needs_ratings(events):
    with pytest.raises(ValueError, match="needs ratings"):
        dpmf.MatrixFactorization(loss="squared").fit(events)


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or original(*arguments))
    return calls


@pytest.mark.parametrize("data", ["train", "events"])
def test_a_search_shares_one_dataset_and_never_copies_a_model(data, request, monkeypatch):
    datasets, runs = (count_calls(monkeypatch, owner, "__init__") for owner in (Dataset, Trainer))
    monkeypatch.delattr(Trainer, "snapshot")
    dpmf.MatrixFactorization(factors=8).fit(request.getfixturevalue(data))
    assert len(runs) >= 3
    assert len(datasets) == 2  # the second has the held-out part too


def test_settings_reproduce_a_best_epoch_that_the_adaptive_rule_had_cut_for(planted):
    ratings = planted(users=500, items=300, count=60_000)
    noisy = ratings.assign(rating=ratings["rating"] + np.random.default_rng(0).normal(0, 0.6, len(ratings)))
    model = dpmf.MatrixFactorization(l2=0.05).fit(noisy[:50_000], validation=noisy[50_000:])

    def refitted(**changes):
        return dpmf.MatrixFactorization(**model.settings_ | changes).fit(noisy[:50_000]).user_factors_

    np.testing.assert_array_equal(refitted(), model.user_factors_)
    assert model.settings_["options"] == {"planned_epochs": 100}
    assert not np.array_equal(refitted(options=None), model.user_factors_)


def test_python_holds_few_bytes_a_rating(planted):
    ratings = planted(users=3000, items=1000, count=2_500_000)
    tracemalloc.start()
    dpmf.MatrixFactorization(factors=4, epochs=1).fit(ratings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 35 * len(ratings)
