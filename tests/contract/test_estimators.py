"""What every estimator promises, with every solver. To put another through it, add a line to ESTIMATORS."""

import copy
import pickle
import pickletools
import signal
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

import dpmf

MF = partial(dpmf.MatrixFactorization, factors=16)

# What makes the estimator from keywords, and what it learns from.
ESTIMATORS = {
    "sgd": (dpmf.MatrixFactorization, "ratings"),
    "sgd, svdpp and adam": (partial(MF, model="svdpp", optimizer="adam", early_stopping=2), "ratings"),
    "sgd, the paper's rule": (partial(MF, prune_rate=0.05), "ratings"),
    "sgd, bpr": (partial(MF, loss="bpr", epochs=20), "events"),
    "one class": (MF, "events"),
    "als": (partial(MF, solver="als"), "counts"),
    "als, stopping early": (partial(MF, solver="als", early_stopping=1), "events"),
    "gibbs": (partial(MF, solver="gibbs"), "ratings"),
    "gibbs, stopping early": (partial(MF, solver="gibbs", early_stopping=3), "ratings"),
    "recommender by sgd": (partial(dpmf.Recommender, factors=16, l2=0.05), "ratings"),
    "recommender of ratings": (partial(dpmf.Recommender, factors=16), "ratings"),
    "recommender of counts": (partial(dpmf.Recommender, factors=16), "counts"),
    "recommender of the factors alone": (
        partial(dpmf.Recommender, factors=16, signals=["factors"]),
        "counts",
    ),
    "recommender of events": (dpmf.Recommender, "events"),
}


@pytest.fixture(scope="module", params=ESTIMATORS)
def case(request):
    return ESTIMATORS[request.param]


@pytest.fixture(scope="module")
def make(case):
    return case[0]


@pytest.fixture(scope="module")
def data(case, planted, events):
    """Training and test rows, whose users are text."""
    rows = planted() if case[1] == "ratings" else events
    if case[1] == "counts":
        rows = rows.assign(weight=np.random.default_rng(0).choice([-1, 1, 1, 1, 2, 2, 3, 9], len(rows)))
    return dpmf.split(rows.assign(user=[f"u{user}" for user in rows["user"]]))


@pytest.fixture(scope="module")
def fitted(make, data):
    """Tests that change it work on a copy."""
    return make().fit(data[0])


def assert_same_answers(model, expected):
    pairs = [("u1", 2), ("u7", 30), ("stranger", 1), ("u1", 9999)]
    np.testing.assert_array_equal(model.predict(pairs), expected.predict(pairs))
    for ask in (
        lambda it: it.recommend(),
        lambda it: it.recommend_new({1: 5}),
        lambda it: it.similar_items(),
    ):
        pd.testing.assert_frame_equal(ask(model), ask(expected), check_exact=True)


def test_it_learns_more_than_its_baseline(fitted, data):
    sign = 1 if fitted.implicit_ else -1
    assert sign * fitted.holdout_["model"] > sign * fitted.holdout_["baseline"]
    assert fitted.score(data[1]) > 0.1


def test_neither_threads_nor_the_order_of_the_rows_change_it(make, data, fitted):
    for threads in 1, 3:
        assert_same_answers(make(threads=threads).fit(data[0].sample(frac=1, random_state=threads)), fitted)


@pytest.mark.parametrize("validates", [False, True])
def test_its_settings_train_it_again_with_no_search(make, data, validates):
    model = make(random_state=None).fit(data[0], validation=data[1] if validates else None)
    again = type(model)(**model.settings_).fit(data[0])
    np.testing.assert_array_equal(again.user_factors_, model.user_factors_)
    np.testing.assert_array_equal(again.item_factors_, model.item_factors_)
    assert_same_answers(again, model)
    assert (again.settings_, again.holdout_) == (model.settings_, None)


def test_another_seed_gives_another_model(make, data, fitted):
    assert not np.array_equal(make(random_state=1).fit(data[0]).user_factors_, fitted.user_factors_)


def test_lists_are_the_best_unseen_items_by_the_factors(fitted, data):
    if isinstance(fitted, dpmf.Recommender) and not (fitted.implicit_ and fitted.signals):
        pytest.skip("its lists come from several signals: test_blends.py has their formula")
    scores = fitted.user_factors_.astype(float) @ fitted.item_factors_.T

    def places(frame):
        return fitted.users_.get_indexer(frame["user"]), fitted.items_.get_indexer(frame["item"])

    scores[places(data[0])] = -np.inf
    np.testing.assert_allclose(
        scores[places(fitted.recommend(n=5))], -np.sort(-scores)[:, :5].ravel(), atol=1e-5
    )
    assert len(fitted.recommend("stranger", n=5)) == 5


@pytest.mark.parametrize("n", [3, 10**12])
def test_one_users_list_is_the_same_alone_and_in_a_batch(fitted, n):
    for user in fitted.users_[[0, 7, -1]]:
        alone, in_a_batch = fitted.recommend(user, n), fitted.recommend([user], n)
        pd.testing.assert_frame_equal(alone, in_a_batch, check_exact=True)


@pytest.mark.parametrize("way", ["file", "pickle", "deep copy"])
def test_it_is_stored_whole(way, fitted, data, tmp_path):
    if way == "file":
        fitted.save(tmp_path / "model.dpmf")
        assert [path.name for path in tmp_path.iterdir()] == ["model.dpmf"]
        opened = dpmf.load(tmp_path / "model.dpmf")
    else:
        opened = pickle.loads(pickle.dumps(fitted)) if way == "pickle" else copy.deepcopy(fitted)
    assert (type(opened), opened.get_params()) == (type(fitted), fitted.get_params())
    assert (opened.settings_, opened.holdout_) == (fitted.settings_, fitted.holdout_)
    pd.testing.assert_frame_equal(opened.history_, fitted.history_)
    assert_same_answers(opened, fitted)
    assert_same_answers(opened.partial_fit(data[1][:9]), copy.copy(fitted).partial_fit(data[1][:9]))


def test_its_pickle_names_only_the_modules_that_are_promised_to_stay(fitted):
    texts = {str(argument) for _, argument, _ in pickletools.genops(pickle.dumps(fitted))}
    assert {text for text in texts if text.startswith("dpmf")} == {
        type(fitted).__module__,
        "dpmf._storage.pickles",
    }


def test_its_pickle_has_no_text_type_that_an_older_pandas_lacks(fitted):
    texts = {str(argument) for _, argument, _ in pickletools.genops(pickle.dumps(fitted))}
    assert fitted.users_[0] in texts
    assert not texts & {"StringDtype", "ArrowStringArray"}


def test_it_exports_to_libmf(fitted, tmp_path):
    fitted.export_libmf(tmp_path / "model", renumber=True)
    imported = dpmf.import_libmf(tmp_path / "model")
    np.testing.assert_array_equal(imported.user_factors_, fitted.user_factors_)
    np.testing.assert_array_equal(imported.item_factors_, fitted.item_factors_)


def test_it_takes_in_a_new_user_and_leaves_its_copies_alone(fitted, data):
    batch = data[0][data[0]["user"] == "u3"].assign(user="newcomer")
    updated = copy.copy(fitted).partial_fit(batch)
    assert set(updated.recommend("newcomer", n=999)["item"]) == set(fitted.items_) - set(batch["item"])
    assert "newcomer" not in fitted.users_


def test_a_clone_has_the_parameters_and_not_the_model(make, fitted):
    check_is_fitted(fitted)
    cloned = clone(fitted)
    assert cloned.get_params() == fitted.get_params() == make().get_params()
    assert not hasattr(cloned, "users_")
    with pytest.raises(NotFittedError):
        cloned.recommend()


def test_only_a_verbose_fit_shows_progress(fitted, data, capfd):
    model = type(fitted)(**fitted.settings_).fit(data[0])
    assert capfd.readouterr() == ("", "")
    model.set_params(verbose=True).fit(data[0])
    out, err = capfd.readouterr()
    assert out == ""
    assert f"/{model.settings_['epochs']}" in err


def test_a_callback_hears_of_each_epoch_and_changes_nothing(fitted, data):
    reports = []
    model = copy.copy(fitted).fit(data[0], callback=reports.append)
    assert_same_answers(model, fitted)
    starts = [at for at, report in enumerate(reports) if report.epoch == 1 and report.run == "training"]
    last_run = reports[starts[0] :][: len(model.history_)]
    assert [(report.epoch, report.seconds) for report in last_run] == [
        *model.history_[["epoch", "seconds"]].itertuples(index=False, name=None)
    ]
    assert {report.epochs for report in last_run} == {model.settings_["epochs"]}
    with pytest.raises(TypeError, match="callback must be a function"):
        model.fit(data[0], callback=[reports.append])


def test_ctrl_c_ends_a_fit_at_that_epoch_and_keeps_the_old_model(fitted, data):
    epochs = []

    def interrupt_at_the_third(_report):
        epochs.append(1)
        if len(epochs) == 3:
            signal.raise_signal(signal.SIGINT)

    refitted = copy.copy(fitted)
    with pytest.raises(KeyboardInterrupt):
        refitted.fit(data[1], callback=interrupt_at_the_third)
    assert len(epochs) == 3
    assert_same_answers(refitted, fitted)
