import pickle

import numpy as np
import pytest
import sklearn
from sklearn.base import clone, is_regressor
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline

import dpmf


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def test_validation_reaches_fit_through_every_router(routing, quick, train, held):
    X, y, model = train[["user", "item"]], train["rating"], quick().set_fit_request(validation=True)
    search = GridSearchCV(make_pipeline(model), {"matrixfactorization__l2": [0.1]}, cv=2, error_score="raise")
    folds = cross_validate(model, X, y, cv=2, params={"validation": held}, return_estimator=True)
    for fitted in search.fit(X, y, validation=held).best_estimator_[-1], *folds["estimator"]:
        assert fitted.holdout_["ratings"] == len(held)
    assert search.best_estimator_.score(X, y) == search.best_estimator_[-1].score(X, y)


def test_an_alias_survives_cloning_and_pickling(routing, quick, train, held):
    model = pickle.loads(pickle.dumps(clone(quick().set_fit_request(validation="later"))))
    assert make_pipeline(model).fit(train, later=held)[-1].holdout_["ratings"] == len(held)


def test_metadata_must_be_asked_for(routing, quick, train, held):
    with pytest.raises(UnsetMetadataPassedError, match="set_fit_request"):
        make_pipeline(quick()).fit(train, validation=held)
    with pytest.raises(TypeError, match="takes no 'validation'"):
        quick().set_partial_fit_request(validation=True)
    asking = dpmf.Recommender().set_partial_fit_request(item_features=True).get_metadata_routing()
    assert asking.consumes("partial_fit", ["item_features", "user_features"]) == {"item_features"}


def test_requests_need_routing(quick):
    with pytest.raises(RuntimeError, match="enable_metadata_routing"):
        quick().set_fit_request(validation=True)


def test_the_columns_of_fit_are_known(quick, train, tmp_path):
    model = quick()
    assert is_regressor(model)
    assert not hasattr(model, "n_features_in_")
    twin = pickle.loads(pickle.dumps(model.fit(train)))
    assert (twin.n_features_in_, list(twin.feature_names_in_)) == (3, ["user", "item", "rating"])
    model.fit(train[["user", "item"]].to_numpy(), train["rating"]).save(tmp_path / "model")
    for nameless in model, dpmf.load(tmp_path / "model"):
        assert nameless.n_features_in_ == 2
        assert not hasattr(nameless, "feature_names_in_")


def test_columns_that_went_by_position_are_found_again_by_name(quick, train):
    odd = train.set_axis(["who", "what", "how"], axis=1)
    model = quick().fit(odd)
    np.testing.assert_array_equal(model.predict(odd[["what", "who"]]), model.predict(odd))
