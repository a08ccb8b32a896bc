"""A Python caller is told of a mistake in Python's words, never in mf-train's."""

import pickle

import pytest

import dpmf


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
        ({"factors": None}, "factors must be a positive integer"),
        ({"prune_adaptive": "yes"}, "prune_adaptive must be None, True or False"),
        ({"options": {"bins": "{l2} -k"}}, "^bins must be a whole number from 1 to 1024, not '{l2} -k'$"),
        ({"options": {"simd": "mmx"}}, "^simd is 'mmx'"),
        ({"loss": "kl", "options": {"nmf": False}}, "^loss='kl' needs options={'nmf': True}"),
        ({"options": {"bias_damping": 1}, "model": "funk"}, "model='bias' or 'svdpp'$"),
        ({"loss": "bpr", "prune_rate": 0.1}, "needs loss='squared', 'absolute', .* or 'hinge':"),
        ({"options": {"unobserved_weight": 2}}, "need loss='one_class':"),
        ({"options": {"rearrange": False}}, "^prune_after, rearrange and keep_pruned_factors belong"),
        ({"baseline_damping": (1, 0)}, "baseline_damping must be above 0"),
    ],
)
def test_a_bad_setting_is_explained_in_python_terms(params, message, train):
    with pytest.raises(ValueError, match=message):
        dpmf.MatrixFactorization(**params).fit(train.abs() + 1)


def test_a_rating_too_large_to_train_on_is_named_without_row_numbers():
    with pytest.raises(ValueError, match=r"^a rating is 1e\+20, but loss='squared' needs a number"):
        dpmf.MatrixFactorization(l2=0.1).fit([("ann", "Heat", 1e20), ("bob", "Up", 1)])


def test_an_error_can_come_back_from_another_process(train):
    with pytest.raises(ValueError, match="model must be") as caught:
        dpmf.MatrixFactorization(model="deep").fit(train)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
