"""The printed tables, validation and cross-validation."""

import re
from pathlib import Path

import numpy as np
import pytest
from drop_in import LOSSES, Model, metric, read_ratings, run, table, trained, write_ratings

NAMES = {0: "rmse", 1: "mae", 2: "gkl", 5: "logloss", 6: "accuracy", 7: "accuracy"}
NAMES |= {10: "bprloss", 11: "bprloss", 12: "sqerror"}


def folds_of(output):
    return [float(line.split()[1]) for line in output.splitlines()[1:-2]]


@pytest.mark.parametrize("validates", [False, True])
@pytest.mark.parametrize("loss", LOSSES)
def test_the_table_has_libmfs_layout(small, loss, validates):
    output = run(
        f"mf-train -t 3 {LOSSES[loss][0]} {'--solver als' * (loss == 12)} {'-p train.txt' * validates}", small
    )
    errors = [f"tr_{NAMES[loss]}", f"va_{NAMES[loss]}"][: 1 + validates]
    columns = table(output)
    lines = ["iter" + "".join(f"{name:>13}" for name in [*errors, "obj"])]
    for epoch in range(3):
        figures = "".join(f"{columns[name][epoch]:13.4f}" for name in errors)
        lines.append(f"{epoch:4d}{figures}{columns['obj'][epoch]:13.4e}")
    assert output.splitlines() == lines


@pytest.mark.parametrize("flags", ["", "-p test", "-p test --disk"])
def test_loss_12_has_current_libmfs_table(sets, flags):
    events = sets["events"]
    Path("test").write_text(events.test.read_text() + "500 3 1\n")  # outside the model, and so scored 0
    output = run(f"mf-train -f 12 -t 2 -a 0.3 -c 0.2 -l2 0.5 {flags}", events.train, "model")
    model = Model.read("model")
    sums = {}
    for name, path in [("tr", events.train), ("va", "test")][: 1 + bool(flags)]:
        users, items, _ = read_ratings(path)
        is_other = np.ones((len(model.p), len(model.q)), bool)
        is_other[users[users < 500], items[users < 500]] = False
        listed = np.square(1 - model.predict(users, items)).sum() / 2
        others = 0.3 * np.square(0.2 - model.p @ model.q.T)[is_other].sum() / 2
        sums |= {f"{name}_sqerror": listed + others, f"{name}_sqerror+": listed, f"{name}_sqerror-": others}
    objective = sums["tr_sqerror"] + 0.25 * (np.square(model.p).sum() + np.square(model.q).sum())
    last = {name: column[-1] for name, column in table(output).items()}
    assert last == pytest.approx({"iter": 1, **sums, "obj": objective}, rel=1e-3)

    widths = {name: 15 if name[-1] in "+-" else 13 for name in sums}
    header, _, row = output.splitlines()
    assert header == "iter" + "".join(name.rjust(widths[name]) for name in sums) + "obj".rjust(13)
    assert (
        row == "   1" + "".join(f"{last[name]:{widths[name]}.4f}" for name in sums) + f"{last['obj']:13.4e}"
    )


def test_loss_12s_columns_stay_apart_when_the_sums_are_large(small):
    columns = table(run("mf-train -f 12 -t 1 -c 100000 -l2 1e12", small))
    assert columns["tr_sqerror-"][0] > 1e10


@pytest.mark.parametrize("flags", ["", "-p {test}", "-v 3", "-f 5 -v 2"])
def test_only_the_digits_differ_from_stock_libmf(real, flags):
    flags = flags.format(test=real.test)
    ours, stock = (run(f"{name} -s 1 -t 2 {flags}", real.train) for name in ("mf-train", "stock-mf-train"))
    assert re.sub(r"\d", "0", ours) == re.sub(r"\d", "0", stock)


@pytest.mark.parametrize("threads", [1, 8])
def test_an_epoch_visits_each_rating_once(real, threads):
    """With no step to speak of, every epoch's sums are those of the saved model."""
    columns = table(run(f"mf-train -r 1e-12 -t 4 -l1 0.02 -l2 0.1,0.3 -s {threads}", real.train, "model"))
    model, (users, items, values) = Model.read("model"), read_ratings(real.train)
    squares = (values - model.predict(users, items)) ** 2
    p, q = model.p[users], model.q[items]
    penalty = 0.1 * (p**2).sum() + 0.3 * (q**2).sum() + 0.02 * (np.abs(p).sum() + np.abs(q).sum())
    np.testing.assert_allclose(columns["tr_rmse"], [np.sqrt(squares.mean())] * 4, atol=1e-4)
    np.testing.assert_allclose(columns["obj"], squares.sum() + penalty, rtol=1e-4)


@pytest.mark.parametrize(
    ("flags", "number"),
    [
        *((LOSSES[loss][0], min(loss, 6)) for loss in (0, 1, 2, 5, 6, 7)),
        *((flags, 0) for flags in ["--model bias", "--model svdpp", "--prune-rate 0.2", "--disk"]),
        ("--prune-rate 0.2 --keep-pruned-factors", 0),
        ("--prune-adaptive -k 32 -t 8", 0),
    ],
)
def test_the_last_validation_error_is_the_saved_models(sets, flags, number):
    data = sets["binary" if number > 2 else "real"]
    Path("test").write_text(data.test.read_text() + "500 3 1\n3 500 1\n")
    columns = table(run(f"mf-train -t 3 {flags} -p test", data.train, "model"))
    assert list(columns.values())[2][-1] == pytest.approx(metric(number, "test", "model"), abs=1.5e-4)


def test_each_row_is_the_model_after_that_many_epochs(small):
    errors = table(run("mf-train -t 3 -p train.txt", small))["va_rmse"]
    for epochs, error in enumerate(errors, 1):
        trained(f"-t {epochs}", small)
        assert metric(0, small, "trained.model") == pytest.approx(error, abs=1.5e-4)


@pytest.mark.parametrize("loss", LOSSES)
def test_validation_and_the_table_do_not_change_the_model(small, loss):
    run(f"mf-train {LOSSES[loss][0]} -p train.txt", small, "watched")
    assert Path("watched").read_text() == trained(LOSSES[loss][0], small)


@pytest.mark.parametrize("loss", LOSSES)
def test_cross_validation_prints_libmfs_table_and_saves_no_model(small, loss):
    output = run(f"mf-train -v 3 -t 2 {LOSSES[loss][0]}", small, "model")
    folds, mean = folds_of(output), float(output.split()[-1])
    rows = [f"{index:4d}{folds[index]:10.4f}" for index in range(3)]
    assert output.splitlines() == [f"fold{NAMES[loss]:>10}", *rows, "=" * 14, f" avg{mean:10.4f}"]
    assert mean == pytest.approx(np.mean(folds), abs=1.5e-4)
    assert list(Path().iterdir()) == [small]


@pytest.mark.parametrize("flags", ["-f 0", "-f 1", "--disk"])
def test_cross_validation_tests_every_rating_after_the_epochs_asked_for(flags):
    """With a fold a rating, the folds are the runs that leave each rating out."""
    users, items = np.divmod(np.arange(9), 3)
    values = np.array([1, 5, 2, 4, 4.5, 3, 1.5, 2.5, 3.5])
    errors = []
    for keep in ~np.eye(9, dtype=bool):
        rest = write_ratings("rest", users[keep], items[keep], values[keep])
        model = Model.parse(trained(f"-t 3 {flags}", rest))
        errors.append(abs(model.predict(users, items) - values)[~keep].item())
    output = run(f"mf-train -t 3 -v 9 {flags}", write_ratings("all", users, items, values))
    np.testing.assert_allclose(sorted(folds_of(output)), sorted(errors), atol=1e-4)


def test_cross_validation_agrees_with_stock_libmf(real):
    ours, stock = (run(f"{name} -s 1 -v 4 -t 8", real.train) for name in ("mf-train", "stock-mf-train"))
    assert float(ours.split()[-1]) == pytest.approx(float(stock.split()[-1]), rel=0.05)
