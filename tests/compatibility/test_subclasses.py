"""A subclass written against a release keeps its own parameters and pickle hooks."""

import copy
import pickle
from dataclasses import dataclass

import numpy as np
import pytest

import dpmf


@dataclass(kw_only=True, eq=False, repr=False)
class WithOptionsNames(dpmf.MatrixFactorization):
    seed: int = 0
    init: str = "normal"


class WithGetstate(dpmf.MatrixFactorization):
    def __getstate__(self):
        return self.__dict__.copy()


class WithSetstate(dpmf.MatrixFactorization):
    def __setstate__(self, state):
        self.__dict__.update(state)


@pytest.mark.parametrize("kind", [WithOptionsNames, WithGetstate, WithSetstate])
def test_it_trains_and_pickles_as_its_base_does(kind, quick, train):
    model, expected = kind(**quick().get_params()).fit(train), quick().fit(train).predict(train)
    for twin in model, copy.deepcopy(model), pickle.loads(pickle.dumps(model)):
        assert type(twin) is kind
        np.testing.assert_array_equal(twin.predict(train), expected)


def test_it_may_set_scikit_learns_attributes_itself(quick, train):
    class Conforming(dpmf.MatrixFactorization):
        def fit(self, X, y=None):
            self.n_features_in_, self.feature_names_in_ = 7, ["own"]
            return super().fit(X, y)

    model = Conforming(**quick().get_params()).fit(train)
    assert (model.n_features_in_, model.feature_names_in_) == (7, ["own"])


def test_its_own_methods_are_called_on_itself(quick, events):
    closed = []

    class Counting(dpmf.MatrixFactorization):
        calls = 0

        def recommend(self, *arguments):
            self.calls += 1
            return super().recommend(*arguments)

    class Closing(dpmf.MatrixFactorization):
        def __del__(self):
            closed.append(True)

    counting, closing = (kind(**quick(epochs=1).get_params()).fit(events) for kind in (Counting, Closing))
    assert counting.score(events) == closing.score(events)
    assert (counting.calls, closed) == (1, [])
