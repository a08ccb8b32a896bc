"""Every kernel against the NumPy reference: factors, thresholds, order, predictions and reported figures."""

import pytest
from against_reference import check
from numpy_reference import optimizers, paper, svdpp
from synthetic import MODELS, OPTIMIZERS, POINTWISE_LOSSES, WIDTHS, label, with_loss

every_width = pytest.mark.parametrize("k", WIDTHS)
with_and_without_rule = pytest.mark.parametrize("pruned", [False, True], ids=["whole", "pruned"])
with_and_without_twins = pytest.mark.parametrize("twins", [True, False], ids=["twins", "single"])


def check_at(k, pruned, **options):
    """Prunes gently enough that rows end in every vector, and not only in the first."""
    fit = check({"factors": k, "prune_rate": min(0.2, 0.6 / k) * pruned, **options})
    if pruned:
        assert 0 < fit.history[-1].mean_factors < k


@every_width
@with_and_without_rule
@pytest.mark.parametrize("loss", POINTWISE_LOSSES)
def test_pointwise_losses(loss, pruned, k):
    check_at(k, pruned, **with_loss(loss))


@every_width
@with_and_without_rule
@with_and_without_twins
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_optimizers(optimizer, twins, pruned, k):
    check_at(k, pruned, optimizer=optimizer, twin_learners=twins)


@every_width
@with_and_without_rule
@pytest.mark.parametrize("model", ["bias", "svdpp"])
def test_models(model, pruned, k):
    check_at(k, pruned, model=model)


@every_width
@with_and_without_rule
@pytest.mark.parametrize("constraint", [{"l1": (0.03, 0.08)}, {"nmf": True}], ids=label)
def test_constraints(constraint, pruned, k):
    check_at(k, pruned, **constraint)


@every_width
@pytest.mark.parametrize("loss", [10, 11])
@pytest.mark.parametrize(
    "options", [{}, {"twin_learners": False}, {"l1": (0.03, 0.08), "nmf": True}], ids=label
)
def test_bpr(options, loss, k):
    check({"factors": k, "loss": loss, **options}, epochs=2)


COMBINATIONS = [
    *({"l1": sides} for sides in [(0.1, 0), (0, 0.1)]),
    *({"l2": sides} for sides in [(0, 0), (0.3, 0), (0, 0.3)]),
    {"l2": (0, 0), "l1": (0.05, 0.02)},
    *(with_loss(loss, l1=(0.03, 0.08)) for loss in [1, 2, 5]),
    *({"optimizer": name, "l1": (0.03, 0.08)} for name in OPTIMIZERS[1:]),
    *({"optimizer": name, "nmf": True} for name in OPTIMIZERS[1:]),
    *({"optimizer": name, "model": model} for name in OPTIMIZERS[1:] for model in MODELS[1:]),
    *({"model": model, "bias_damping": sides} for model in MODELS[1:] for sides in [(3, 7), (0, 7)]),
    *({"model": model, "twin_learners": False} for model in MODELS[1:]),
    *({"model": "bias", "loss": loss} for loss in [1, 5, 6, 7]),
    {"model": "svdpp", "loss": 5, "l1": (0.03, 0.08)},
]


@with_and_without_rule
@pytest.mark.parametrize("options", COMBINATIONS, ids=label)
def test_combinations(options, pruned):
    check_at(21, pruned, **options)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "options",
    [{}, {"prune_rate": 0.3}, {"prune_after": 2}, {"rearrange": False}, {"keep_pruned_factors": True}],
    ids=label,
)
def test_the_settings_of_the_rule(options, model):
    check({"factors": 50, "prune_rate": 0.03, "twin_learners": False, "model": model, **options}, epochs=4)


@pytest.mark.parametrize(
    "options", [{"model": "svdpp"}, {"loss": 10}, {"loss": 11}, {"prune_rate": 0.05}], ids=label
)
def test_several_blocks_on_several_threads(options):
    shape = {"users": 300, "items": 330, "count": 8300}
    check({"factors": 9, **options}, shape, epochs=1 if "loss" in options else 2, threads=3)


@pytest.mark.parametrize(
    "misread",
    [
        {"learning_rate": 0.1001},
        {"l2": (0.08, 0.151)},
        {"l2": (0.15, 0.08)},
        {"l1": (0, 1e-4)},
        {"twin_learners": False},
        {"bias_damping": (0, 1)},
        {"model": "bias"},
        {"prune_rate": 0.0301},
        {"prune_after": 2},
        {"rearrange": False},
        {"keep_pruned_factors": True},
    ],
    ids=label,
)
def test_the_comparison_notices_a_wrong_setting(misread):
    with pytest.raises(AssertionError, match=r"Not equal to tolerance|Arrays are not equal"):
        check({"factors": 17, "model": "svdpp", "prune_rate": 0.03}, misread=misread)


@pytest.mark.parametrize(
    ("options", "owner", "name", "wrong"),
    [
        ({"optimizer": "adam"}, optimizers.Adam, "BETA_2", 0.99),
        ({"optimizer": "adadelta"}, optimizers.Adadelta, "DECAY", 0.949),
        ({"model": "svdpp"}, svdpp.SvdppTerm, "MOMENTUM", 0.2),
        ({"prune_rate": 0.03}, paper, "rearrangement", lambda sparsity: (-sparsity).argsort()),
    ],
    ids=["adam", "adadelta", "svdpp", "order"],
)
def test_the_comparison_notices_a_wrong_equation(monkeypatch, options, owner, name, wrong):
    monkeypatch.setattr(owner, name, wrong)
    with pytest.raises(AssertionError, match=r"Not equal to tolerance|Arrays are not equal"):
        check({"factors": 17, **options})
