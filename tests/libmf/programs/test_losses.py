"""The nine losses reach LibMF's quality, and stay finite where LibMF does not."""

import re
from pathlib import Path

import numpy as np
import pytest
from drop_in import (
    LOSSES,
    Model,
    attempt,
    metric,
    needs_plain_build,
    read_ratings,
    refusal,
    run,
    table,
    trained,
    write_ratings,
)

METRIC_OF_LOSS = {0: 0, 1: 1, 2: 2, 5: 5, 6: 6, 7: 6, 10: 12, 11: 13, 12: 12}
HIGHER_IS_BETTER = {6, 12, 13}


def assert_within_3_percent_or_better(ours, theirs, number):
    assert ours >= 0.97 * theirs if number in HIGHER_IS_BETTER else ours <= 1.03 * theirs


@needs_plain_build
@pytest.mark.parametrize(
    ("loss", "extra"),
    [*((loss, "") for loss in LOSSES if loss != 12), (0, "--nmf"), (0, "-l1 0.02"), (0, "-k 24 -t 10")],
)
def test_a_loss_matches_stock_libmf(sets, loss, extra):
    flags, kind = LOSSES[loss]
    data, number = sets[kind], METRIC_OF_LOSS[loss]

    def figures(name, seed=""):
        columns = table(run(f"{name} -s 1 -l2 0.05 {flags} {extra} {seed}", data.train, "model"))
        return metric(number, data.test, "model"), columns["obj"][-1]

    stock = figures("stock-mf-train")
    # On so few ratings the seed alone moves a figure by 2%.
    ours = np.mean([figures("mf-train", f"--seed {seed}") for seed in range(4)], axis=0)
    assert_within_3_percent_or_better(ours[0], stock[0], number)
    assert ours[1] == pytest.approx(stock[1], rel=0.06)


@needs_plain_build
@pytest.mark.parametrize(
    ("name", "flags", "number", "published"),
    [
        ("real", "-f 0 -l2 0.05 -k 100 -t 10", 0, 1.0152),
        ("real", "-f 1 -k 16", 1, 0.8000),
        ("real", "-f 2 --nmf -k 16", 2, 0.1800),
        ("binary", "-f 5 -l2 0.01 -k 64", 6, 0.7523),
        ("binary", "-f 6 -k 16", 6, 0.7782),
        ("binary", "-f 7 -k 16", 6, 0.7729),
        ("all_one", "-f 10 -l2 0.01 -k 32", 12, 0.7032),
        ("all_one", "-f 11 -l2 0.01 -k 32", 13, 0.6990),
        ("all_one", "-f 12 -l2 0.01 -k 32 -a 0.001", 12, 0.8226),
    ],
)
def test_a_loss_matches_current_libmf_on_its_demo_data(demo, name, flags, number, published):
    trained(flags, demo / f"{name}_matrix.tr.txt")
    ours = metric(number, demo / f"{name}_matrix.te.txt", "trained.model")
    assert_within_3_percent_or_better(ours, published, number)


@pytest.mark.parametrize("rule", ["--prune-rate 0.02", "--prune-adaptive"])
@pytest.mark.parametrize("loss", [0, 1, 2, 5, 6, 7])
def test_pruning_works_with_a_pointwise_loss(sets, loss, rule):
    flags, kind = LOSSES[loss]
    if (loss, rule) == (2, "--prune-adaptive"):
        assert "a rotation makes factors negative" in refusal(f"mf-train {flags} {rule}", sets[kind].train)
        return
    # The adaptive rule leaves data with fewer ratings a row alone.
    Path("all").write_text(sets[kind].train.read_text() + sets[kind].test.read_text())
    columns = table(run(f"mf-train -k 48 -t 12 {flags} {rule} all"))
    assert columns["factors"][0] == 48
    assert columns["factors"][-1] < 48
    assert columns["obj"][-1] < columns["obj"][0]


def test_loss_12_minimises_its_objective():
    random = np.random.default_rng(0)
    observed = random.random((25, 18)) < 0.25
    observed[3] = observed[:, 5] = False  # their pairs are unobserved too, and count
    observed[-1, -1] = True
    write_ratings("events", *np.nonzero(observed), np.ones(observed.sum()))
    columns = table(run("mf-train -f 12 -k 3 -t 150 -a 0.3 -c 0.2 -l2 0.5,0.25 events model"))

    model = Model.read("model")
    residuals = np.where(observed, 1, 0.2) - model.p @ model.q.T
    weights = np.where(observed, 1, 0.3)
    objective = (weights * residuals**2).sum() + 0.5 * (model.p**2).sum() + 0.25 * (model.q**2).sum()
    assert model.mean == 0
    assert columns["obj"][-1] == pytest.approx(objective / 2, rel=1e-3)
    assert columns["tr_sqerror+"][-1] == pytest.approx((residuals[observed] ** 2).sum() / 2, abs=1e-3)
    assert (np.diff(columns["obj"]) <= 0).all()
    # The gradient is zero on both sides, at a point that is not the origin.
    np.testing.assert_allclose((weights * residuals) @ model.q, 0.5 * model.p, atol=0.005)
    np.testing.assert_allclose((weights * residuals).T @ model.p, 0.25 * model.q, atol=0.005)
    assert objective < 0.6 * (weights * np.where(observed, 1, 0.2) ** 2).sum()


def test_loss_12_ranks_about_as_well_as_stock_bpr(sets):
    events = sets["events"]
    run("stock-mf-train -s 1 -f 10 -l2 0.05", events.train, "bpr")
    trained("-f 12 -k 3", events.train)
    assert_within_3_percent_or_better(
        *(metric(12, events.test, name) for name in ("trained.model", "bpr")), 12
    )


@pytest.mark.parametrize("value", [0, 1, 4, -3])
def test_equal_ratings_give_a_finite_model_and_a_hint(small, value):
    users, items, _ = read_ratings(small)
    done = attempt("mf-train -l2 0.01 -t 100", write_ratings("equal", users, items, [value] * 60), "model")
    assert done.returncode == 0
    assert "use a one-class loss: -f 10, 11 or 12" in done.stderr
    np.testing.assert_allclose(Model.read("model").predict(users, items), value, atol=0.15)
    assert attempt("mf-train -f 10 equal").stderr == ""


@pytest.mark.parametrize(
    "flags", ["", "--disk", "--prune-rate 0.1", "--prune-adaptive", "-f 5", "-f 10", "-v 2"]
)
def test_divergence_names_the_epoch_and_the_cure_and_saves_nothing(real, flags):
    Path("old.model").write_text("the old model")
    message = refusal(f"mf-train -r 1000 -t 5 {flags}", real.train, "old.model")
    assert "training diverged in epoch" in message
    assert "Lower the learning rate (-r) from 1000" in message


def test_kl_takes_a_rating_of_0(small):
    users, items, values = read_ratings(small)
    values[::3] = 0
    write_ratings("zeros", users, items, values)
    columns = table(run("mf-train -f 2 --nmf -p zeros zeros model"))
    scores = Model.read("model").predict(users, items)
    terms = scores - values + values * np.log(np.where(values > 0, values / scores, 1))
    assert columns["va_gkl"][-1] == pytest.approx(terms.mean(), abs=1e-4)
    assert metric(2, "zeros", "model") == pytest.approx(terms.mean(), abs=1e-4)


def test_kl_refuses_a_negative_rating():
    Path("signed").write_text("0 0 1\n4 2 -1\n")
    assert "rating 2 (user 4, item 2, value -1): loss 2 needs" in refusal("mf-train -f 2 --nmf signed")


@pytest.mark.parametrize("loss", [5, 10, 11])
def test_exp_does_not_overflow_on_a_confident_score(loss):
    """Huge steps take the scores far past 88, where a float's exp overflows. `wrong` has their opposites."""
    Path("train").write_text("0 0 1\n1 1 1\n")
    Path("wrong").write_text(("0 0 -1\n" if loss == 5 else "0 1 1\n") * 50)
    output = run(f"mf-train -f {loss} -l2 0 -r 100 -p wrong train model")
    model = Model.read("model")
    assert np.abs(model.p @ model.q.T).max() > 100
    assert not re.search("nan|inf", output)


@pytest.mark.parametrize("unit", [2.0**-24, 2.0**24])
def test_the_unit_of_the_ratings_does_not_matter(small, unit):
    users, items, values = read_ratings(small)
    plain = Model.parse(trained("-l2 0", small)).predict(users, items)
    scaled = Model.parse(trained("-l2 0", write_ratings("scaled", users, items, values * unit)))
    np.testing.assert_allclose(scaled.predict(users, items) / unit, plain, atol=0.001)


@pytest.mark.parametrize("ratings", ["0 0 1\n", "0 0 1\n0 0 2\n", "0 0 1\n0 1 2\n", "5 0 1\n9 0 2\n"])
@pytest.mark.parametrize("loss", LOSSES)
def test_the_smallest_problems_train(loss, ratings):
    Path("tiny").write_text(ratings)
    model = Model.parse(trained(f"-s 4 -t 3 -p tiny {LOSSES[loss][0]}", "tiny"))
    assert model.loss == loss
    assert np.isfinite(model.p[-1] @ model.q[-1])
