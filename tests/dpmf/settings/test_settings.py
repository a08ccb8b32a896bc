"""The native table declares each setting, and Python's side follows it."""

from dataclasses import dataclass

import numpy as np

import dpmf


def test_an_option_becomes_a_parameter_by_adding_a_field(quick, train):
    @dataclass(kw_only=True, eq=False, repr=False)
    class WithInit(dpmf.MatrixFactorization):
        init: str = "libmf"

    expected = quick(options={"init": "normal"}).fit(train)
    model = WithInit(**quick().get_params(), init="normal").fit(train)
    np.testing.assert_array_equal(model.user_factors_, expected.user_factors_)
    assert model.settings_["init"] == "normal"
