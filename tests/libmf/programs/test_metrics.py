"""mf-predict against NumPy and stock LibMF."""

from pathlib import Path

import numpy as np
import pytest
from drop_in import Model, attempt, metric, run, write_ratings

LABELS = {
    0: "RMSE",
    1: "MAE",
    2: "GKL",
    5: "LOGLOSS",
    6: "ACCURACY",
    10: "Row-wise MPR",
    11: "Column-wise MPR",
    12: "Row-wise AUC",
    13: "Colmn-wise AUC",
}


def ranking(scores, positive):
    """MPR and AUC by comparing every pair. A tie counts against the positive."""
    ranks = [
        (row[mask][:, None] <= row[~mask]).mean(axis=1)
        for row, mask in zip(scores, positive, strict=True)
        if mask.any() and not mask.all()
    ]
    return np.concatenate(ranks).mean(), np.mean([1 - row.mean() for row in ranks])


def expected(number, model, users, items, values):
    scores = model.predict(users, items)
    if number in (0, 1):
        return np.mean(np.abs(values - scores) ** (2 - number)) ** (1 / (2 - number))
    if number == 2:
        return np.mean(values * np.log(values / scores) - values + scores)
    if number in (5, 6):
        margins = np.where(values > 0, scores, -scores)
        return np.mean(np.logaddexp(0, -margins) if number == 5 else margins > 0)
    positive = np.zeros((max(len(model.p), users.max() + 1), max(len(model.q), items.max() + 1)), bool)
    positive[users[values > 0], items[values > 0]] = True
    everything = model.predict(*np.indices(positive.shape))
    mpr, auc = ranking(everything.T, positive.T) if number % 2 else ranking(everything, positive)
    return mpr if number < 12 else auc


def make_case(loss=0, signed=True):
    """Factors in quarters make exact ties. Some ids are unseen, and some are past the model's."""
    random = np.random.default_rng(0)
    p, q = (random.integers(-4 if signed else 1, 5, (rows, 5)) / 4 for rows in (30, 20))
    p[4] = q[7] = np.nan
    users, items = np.divmod(random.permutation(33 * 24)[:250], 24)
    values = random.choice([-1, 1, 2] if signed else [0.5, 1, 3], 250)
    model = Model(loss, 0.25, p, q)
    model.write("model")
    write_ratings("test", users, items, values)
    return model, users, items, values


@pytest.mark.parametrize("number", LABELS)
def test_a_metric_matches_numpy(number):
    figure = expected(number, *make_case(signed=number != 2))
    assert run(f"mf-predict -e {number} test model") == f"{LABELS[number]} = {figure:.4f}\n"


@pytest.mark.parametrize("number", LABELS)
def test_a_metric_matches_stock_libmf(number):
    make_case(signed=number != 2)
    assert run(f"mf-predict -e {number} test model") == run(f"stock-mf-predict -e {number} test model")


def test_the_default_is_rmse_and_the_output_has_a_score_a_line():
    model, users, items, _ = make_case()
    assert run("mf-predict test model out").startswith("RMSE = ")
    np.testing.assert_array_equal(np.loadtxt("out"), model.predict(users, items))


@pytest.mark.parametrize("loss", [5, 6, 7])
def test_a_classifier_writes_labels_but_is_measured_by_its_scores(loss):
    case = model, users, items, _ = make_case(loss)
    assert metric(5, "test", "model") == pytest.approx(expected(5, *case), abs=1e-4)
    labels = ["1" if score > 0 else "-1" for score in model.predict(users, items)]
    assert Path("scores.out").read_text().splitlines() == labels


@pytest.mark.parametrize("number", [10, 11, 12, 13])
def test_ranking_counts_a_repeated_pair_once(number):
    case = make_case()
    lines = Path("test").read_text().splitlines(keepends=True)
    Path("test").write_text("".join(lines + lines[:90]))
    assert metric(number, "test", "model") == pytest.approx(expected(number, *case), abs=1e-4)
    assert len(np.loadtxt("scores.out")) == len(lines) + 90


def test_ranking_takes_the_largest_id_without_scoring_every_column():
    Model(10, 0, np.ones((300, 1)), np.array([[1.0], [-1.0]])).write("model")
    write_ratings("test", [*range(300), 0], [0] * 300 + [268435455], [1] * 300 + [0])
    assert metric(12, "test", "model") == 1


def test_logloss_of_a_confident_mistake_is_finite():
    Model(5, 0, np.array([[100.0]]), np.array([[-20.0]])).write("model")
    assert metric(5, write_ratings("test", [0], [0], [1]), "model") == 2000


def test_gkl_of_a_zero_score_is_finite():
    Model(2, 0, np.zeros((1, 1)), np.zeros((1, 1))).write("model")
    write_ratings("test", [0, 0], [0, 0], [0, 1])
    assert metric(2, "test", "model") == pytest.approx((np.log(1e8) - 1) / 2, abs=1e-4)


@pytest.mark.parametrize(("number", "needs"), [(2, "not negative"), (10, "positive"), (13, "positive")])
def test_an_undefined_metric_is_nan_and_does_not_cost_the_predictions(number, needs):
    model, *_ = make_case()
    write_ratings("test", [0], [0], [-1])
    done = attempt(f"mf-predict -e {number} test model out")
    assert (done.returncode, done.stdout.partition(" = ")[2]) == (0, "nan\n")
    assert needs in done.stderr
    assert np.loadtxt("out") == model.predict([0], [0])


@pytest.mark.parametrize("loss", [0, 2, 5, 10, 12])
@pytest.mark.parametrize("number", [0, 1, 2, 5, 6, 10, 11, 12, 13])
def test_dummy_zeros_give_the_same_predictions_and_a_warning(loss, number):
    _, users, items, _ = make_case(loss)
    assert attempt("mf-predict test model wanted").stderr == ""
    write_ratings("zeros", users, items, np.zeros(len(users)))
    done = attempt(f"mf-predict -e {number} zeros model out")
    assert done.returncode == 0
    assert "is undefined" in done.stderr
    assert Path("out").read_text() == Path("wanted").read_text()
