"""The native table declares each setting, and Python's side follows it."""

import pytest

import dpmf
from dpmf._settings.settings import Settings

DEFAULTS = dpmf.MatrixFactorization().get_params()


def test_a_parameter_with_an_options_name_is_checked_passed_on_and_reported():
    settings = Settings.of(DEFAULTS | {"bins": 4})
    assert settings["bins"] == settings.as_native()["bins"] == settings.as_params()["bins"] == 4
    with pytest.raises(ValueError, match="bins must be a positive integer"):
        Settings.of(DEFAULTS | {"bins": 0.5})


@pytest.mark.parametrize("epochs", [None, 3])
def test_the_baseline_has_the_damping_that_is_given(epochs, quick, train):
    model = quick(baseline_damping=1e9, epochs=epochs).fit(train)
    assert model.predict([(0, "new"), ("new", 0)]) == pytest.approx(train["rating"].mean())
    assert model.settings_["baseline_damping"] == (1e9, 1e9)
