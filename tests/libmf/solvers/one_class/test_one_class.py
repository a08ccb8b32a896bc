"""Loss 12 against coordinate descent on the dense matrix, at every instruction set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpy_reference import one_class
from synthetic import LEVELS, WIDTHS, label, ratings_for, start_for

from dpmf._native import train

SETTINGS = {"unobserved_weight": 0.3, "unobserved_target": 0.1, "l1": (0, 0), "l2": (0.5, 0.8), "nmf": False}


def check(k, changes, shape=(17, 13, 90)):
    settings = SETTINGS | changes
    ratings = ratings_for(12, *shape)
    observed = np.zeros(shape[:2], bool)
    observed[ratings[:2]] = True
    with_repeats = tuple(np.append(column, column[:5]) for column in ratings)  # which count once
    start = start_for(ratings, k, nmf=settings["nmf"])

    reference = one_class.OneClass(observed, *settings.values())
    states = [(start.P.astype(float), start.Q.astype(float))]
    for _ in range(2):
        states.append(reference.run_epoch(*states[-1]))
    objectives = [reference.objective(*state) for state in states]
    assert objectives[0] > objectives[1] > objectives[2]

    for level in LEVELS:
        options = {"loss": 12, "factors": k, "epochs": 2, "threads": 1, "simd": level, **settings}
        fit = train(with_repeats, options, initial=start)
        for found, expected in zip((fit.model.P, fit.model.Q), states[-1], strict=True):
            assert_allclose(found, expected, rtol=0, atol=1e-4 * abs(expected).max(), err_msg=level)
        assert_allclose([epoch.objective for epoch in fit.history], objectives[1:], 2e-5, err_msg=level)


@pytest.mark.parametrize("k", WIDTHS)
@pytest.mark.parametrize(
    "changes", [{}, {"unobserved_weight": 1}, {"l1": (0.1, 0.2), "nmf": True}], ids=label
)
def test_every_width(changes, k):
    check(k, changes)


@pytest.mark.parametrize("changes", [{"l1": (0.1, 0.2)}, {"unobserved_weight": 0}], ids=label)
def test_other_settings(changes):
    check(9, changes)


@pytest.mark.parametrize("shape", [(130, 70, 5000), (70, 130, 5000)], ids=["tall", "wide"])
def test_several_bins_and_long_rows(shape):
    check(9, {}, shape)


def test_the_comparison_notices_a_wrong_equation(monkeypatch):
    monkeypatch.setattr(one_class, "SWEEPS", 3)
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        check(9, {})
