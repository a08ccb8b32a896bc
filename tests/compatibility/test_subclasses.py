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
