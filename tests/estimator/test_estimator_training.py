import copy
import signal

import numpy as np
import pytest

import dpmf
from dpmf._estimator import trainer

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


def test_threads_do_not_change_the_model(model, train):
    alone = dpmf.MatrixFactorization(threads=1).fit(train)
    np.testing.assert_array_equal(alone.user_factors_, model.user_factors_)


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


def test_only_a_verbose_fit_shows_progress(quick, train, capfd):
    quick().fit(train)
    assert capfd.readouterr() == ("", "")
    quick(verbose=True).fit(train)
    out, err = capfd.readouterr()
    assert out == ""
    assert "training" in err
    assert "/8" in err


def test_ctrl_c_ends_the_fit_at_that_epoch_and_keeps_the_old_model(model, train, monkeypatch):
    epochs = []

    def interrupt_at_the_third(_bar):
        epochs.append(1)
        if len(epochs) == 3:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(trainer.tqdm, "update", interrupt_at_the_third)
    refitted = copy.copy(model)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            refitted.fit(train[:5000])
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(epochs) == 3
    assert refitted.recommend().equals(model.recommend())


@pytest.mark.parametrize("l2", [None, 0.1])
def test_divergence_says_what_to_change(l2, train):
    with pytest.raises(dpmf.DivergenceError, match=r"epoch.*learning_rate"):
        dpmf.MatrixFactorization(l2=l2, optimizer="sgd", learning_rate=1000).fit(train)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"factors": 0}, "factors must be a positive integer"),
        ({"l2": -1}, "l2 must be a number"),
        ({"epochs": 1.5}, "epochs must be"),
        ({"loss": "huber"}, "loss must be one of squared"),
        ({"loss": "logistic"}, "-1 or 1"),
        ({"model": "deep"}, "model must be one of funk, bias, svdpp"),
        ({"prune_rate": 1}, "prune_rate must be"),
        ({"prune_rate": 0.1, "prune_adaptive": True}, "prune_rate and prune_adaptive"),
        ({"options": {"lambda": 1}}, "unknown option 'lambda'; the options are l1"),
        ({"options": {"seed": 1}}, "random_state"),
        ({"early_stopping": True}, "early_stopping must be a positive integer"),
        ({"random_state": -1}, "random_state must be"),
    ],
)
def test_a_bad_setting_is_explained_in_python_terms(params, message, train):
    with pytest.raises(ValueError, match=message):
        dpmf.MatrixFactorization(**params).fit(train)


def test_a_rating_loss_needs_ratings(events):
    with pytest.raises(ValueError, match="needs ratings"):
        dpmf.MatrixFactorization(loss="squared").fit(events)
