import sys
import warnings

import pytest

import dpmf

ROWS = [(n % 5, n % 7, n % 3 + 1) for n in range(30)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prune_rate": 0.3, "epochs": 1}, "prune_rate has no effect.*epochs to 2"),
        ({"prune_rate": 0.3, "options": {"prune_after": 50}}, "prune_rate has no effect.*epochs to 51"),
        ({"prune_adaptive": False, "options": {"rearrange": False}}, "rearrange has no effect"),
        ({"prune_adaptive": False, "options": {"planned_epochs": 90}}, "planned_epochs has no effect"),
        ({"loss": "bpr", "baseline_damping": 3}, "baseline_damping has no effect"),
        ({"early_stopping": 2}, "early_stopping has no effect"),
    ],
)
def test_a_setting_that_never_applies_is_named(settings, message):
    with pytest.warns(UserWarning, match=message) as caught:
        dpmf.MatrixFactorization(**settings).partial_fit(ROWS)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("epochs", [1, 3])
def test_the_progress_bar_is_gone_before_a_warning_is_shown(epochs, capsys):
    model = dpmf.MatrixFactorization(epochs=epochs, l2=1, early_stopping=2, verbose=True)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = lambda *_: print("a warning", file=sys.stderr)
        model.fit(ROWS)
    assert capsys.readouterr().err.endswith(" \ra warning\n")


@pytest.mark.filterwarnings("error")
def test_following_the_advice_prunes():
    pruned, whole = (
        dpmf.MatrixFactorization(prune_rate=rate, prune_adaptive=False, epochs=2).fit(ROWS)
        for rate in (0.3, 0)
    )
    assert pruned.history_["mean_factors"].iloc[-1] < whole.history_["mean_factors"].iloc[-1]
