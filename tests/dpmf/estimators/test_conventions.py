import subprocess
import sys

import numpy as np
import pytest
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, cross_val_score

import dpmf


def test_fitting_leaves_the_parameters_alone(model):
    assert model.get_params() == dpmf.MatrixFactorization().get_params()
    assert repr(dpmf.MatrixFactorization(factors=8)) == "MatrixFactorization(factors=8)"


def test_grid_search_finds_the_better_l2(quick, train):
    grid = {"l2": np.array([5.0, 0.03]), "factors": np.array([8])}
    search = GridSearchCV(quick(), grid, cv=3, scoring="neg_root_mean_squared_error", error_score="raise")
    assert search.fit(train[["user", "item"]], train["rating"]).best_params_["l2"] == 0.03


def test_cross_validation_takes_a_frame_of_ratings_or_of_events(quick, train, events):
    assert cross_val_score(quick(epochs=20), train, cv=3).min() > 0.6
    assert cross_val_score(quick(l2=3), events.sample(frac=1, random_state=0), cv=3).min() > 0.2


def test_the_score_is_r_squared(model, held):
    assert model.score(held) == pytest.approx(r2_score(held["rating"], model.predict(held)))
    weights = np.arange(len(held)) % 3
    expected = r2_score(held["rating"], model.predict(held), sample_weight=weights)
    assert model.score(held, sample_weight=weights) == pytest.approx(expected)


def test_an_unknown_parameter_is_refused():
    with pytest.raises(ValueError, match="unknown parameter 'k'"):
        dpmf.MatrixFactorization().set_params(k=3)


def test_neither_scikit_learn_nor_scipy_is_needed():
    script = (
        "import sys; sys.modules.update(sklearn=None, scipy=None); import dpmf;"
        "print(dpmf.MatrixFactorization().fit([(1, 1, 5), (1, 2, 1), (2, 2, 2)]).recommend(2)['item'][0])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1\n"


def test_the_public_names_are_the_promised_ones():
    assert set(dpmf.__all__) == {
        *("MatrixFactorization", "DivergenceError", "load", "import_libmf", "read_ratings", "split"),
        *("rmse", "mae", "precision_at_n", "recall_at_n", "ndcg_at_n", "Recommender", "evaluate", "Rules"),
    }
    assert {name for name in dir(dpmf.MatrixFactorization) if not name.startswith("_")} == {
        *dpmf.MatrixFactorization().get_params(),
        *("fit", "partial_fit", "predict", "score", "recommend", "recommend_new", "similar_items"),
        *("similar_users", "recommend_users", "explain", "recommend_to_parquet", "forget"),
        *("save", "export_libmf", "get_params", "set_params"),
        *("users_", "items_", "user_factors_", "item_factors_"),
        *("n_features_in_", "feature_names_in_", "get_metadata_routing"),
        *("set_fit_request", "set_partial_fit_request", "set_predict_request", "set_score_request"),
        *("settings_", "history_", "holdout_", "implicit_"),
    }
