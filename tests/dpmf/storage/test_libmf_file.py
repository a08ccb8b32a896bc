"""Equal settings give the same model as mf-train, and models cross in both directions."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

import dpmf
from dpmf import _native

PROGRAMS = Path(__file__).parents[3] / "libmf"
LIBMF_DEFAULTS = {"factors": 8, "l2": 0.1, "epochs": 20, "model": "funk", "prune_adaptive": False}
CASES = {
    "": {},
    "-k 24 -t 5 -l2 0.02,0.2 -r 0.05 --seed 9": {
        "factors": 24,
        "epochs": 5,
        "l2": (0.02, 0.2),
        "learning_rate": 0.05,
        "random_state": 9,
    },
    "-s 1": {"threads": 2},
    "-k 64 --model bias --prune-adaptive": {"factors": 64, "model": None, "prune_adaptive": None},
    "-k 64 --prune-adaptive --prune-tolerance 0.01": {
        "factors": 64,
        "prune_adaptive": True,
        "options": {"prune_tolerance": 0.01},
    },
    "-k 64 -t 3 --prune-adaptive --planned-epochs 50": {
        "factors": 64,
        "epochs": 3,
        "prune_adaptive": True,
        "options": {"planned_epochs": 50},
    },
    "--model svdpp": {"model": "svdpp"},
    "--model bias --bias-damping 5,2": {"model": "bias", "options": {"bias_damping": (5, 2)}},
    "--optimizer sgd": {"optimizer": "sgd"},
    "--optimizer adadelta": {"optimizer": "adadelta"},
    "--optimizer adam": {"optimizer": "adam"},
    "--prune-rate 0.2": {"prune_rate": 0.2, "prune_adaptive": None},
    "--prune-rate 0.2 --prune-after 2 --no-rearrange --keep-pruned-factors": {
        "prune_rate": 0.2,
        "options": {"prune_after": 2, "rearrange": False, "keep_pruned_factors": True},
    },
    "-l1 0.01,0.02": {"prune_adaptive": None, "options": {"l1": (0.01, 0.02)}},
    "--nmf": {"model": None, "prune_adaptive": None, "options": {"nmf": True}},
    "-k 16 -n 4 --init normal --no-twin-learners --simd scalar": {
        "factors": 16,
        "options": {"bins": 4, "init": "normal", "twin_learners": False, "simd": "scalar"},
    },
    "-f 1": {"loss": "absolute"},
    "-f 2 --nmf": {"loss": "kl"},
    "-f 5": {"loss": "logistic"},
    "-f 6": {"loss": "squared_hinge"},
    "-f 7": {"loss": "hinge"},
    "-f 10": {"loss": "bpr"},
    "-f 11": {"loss": "column_bpr"},
    "-f 12 -a 0.1 -c 0.01": {
        "loss": "one_class",
        "options": {"unobserved_weight": 0.1, "unobserved_target": 0.01},
    },
    "--solver als -l2 0.01 -a 0.2": {
        "solver": "als",
        "loss": "one_class",
        "l2": 0.01,
        "options": {"unobserved_weight": 0.2},
    },
}


def run(program, *arguments):
    subprocess.run([PROGRAMS / program, *map(str, arguments)], check=True, capture_output=True)


def write(ratings, path):
    ratings.to_csv(path, sep=" ", header=False, index=False)
    return path


def suited_to(loss, ratings):
    if loss in ("logistic", "squared_hinge", "hinge"):
        return ratings.assign(rating=np.where(ratings["rating"] > 3, 1, -1))
    if loss in ("bpr", "column_bpr", "one_class"):
        return ratings.assign(rating=1)
    return ratings.assign(rating=ratings["rating"].abs(), user=ratings["user"] * 2 + 1)


@pytest.mark.parametrize("flags", CASES)
def test_equal_settings_give_the_file_that_mf_train_writes(flags, train, tmp_path):
    ratings = suited_to(CASES[flags].get("loss"), train)
    if "als" in flags:  # its sums follow the order of the file, and the estimator sorts
        ratings = ratings.sort_values(["user", "item"])
    run("mf-train", *flags.split(), write(ratings, tmp_path / "train"), tmp_path / "theirs")
    dpmf.MatrixFactorization(**LIBMF_DEFAULTS | CASES[flags]).fit(ratings).export_libmf(tmp_path / "ours")
    assert (tmp_path / "ours").read_text().splitlines() == (tmp_path / "theirs").read_text().splitlines()


def test_the_cases_reach_every_native_option():
    reached = {name for case in CASES.values() for name in [*case, *case.get("options", {})]}
    assert reached - {"options", "random_state"} == _native.OPTIONS.keys() - {"seed"}


def test_stock_libmf_scores_an_export_alike(model, train, held, tmp_path):
    model.export_libmf(tmp_path / "model")
    run("stock-mf-predict", write(held, tmp_path / "test"), tmp_path / "model", tmp_path / "out")
    theirs = np.loadtxt(tmp_path / "out").clip(train["rating"].min(), train["rating"].max())
    np.testing.assert_allclose(model.predict(held), theirs, atol=1e-4)


def test_an_imported_model_predicts_as_mf_predict_and_can_be_saved(train, tmp_path):
    ratings = suited_to("squared", train)
    run("stock-mf-train", "-s", 1, write(ratings, tmp_path / "train"), tmp_path / "model")
    run("mf-predict", tmp_path / "train", tmp_path / "model", tmp_path / "out")
    dpmf.import_libmf(tmp_path / "model").save(tmp_path / "saved")
    imported = dpmf.load(tmp_path / "saved")
    np.testing.assert_allclose(imported.predict(ratings), np.loadtxt(tmp_path / "out"), atol=1e-4)
    assert list(imported.users_) == sorted(set(ratings["user"]))
    assert len(imported.recommend(1, n=500)) == len(imported.recommend(0, n=500)) == 120
    assert len(imported.recommend_new({3: 5.0}, n=500)) == 119
    with pytest.raises(ValueError, match="LibMF file lacks"):
        imported.partial_fit(ratings)


def test_a_round_trip_with_the_ratings_keeps_the_answers(model, train, tmp_path):
    model.export_libmf(tmp_path / "model")
    imported = dpmf.import_libmf(tmp_path / "model", train)
    assert imported.recommend().equals(model.recommend())
    assert imported.similar_items().equals(model.similar_items())
    with pytest.raises(ValueError, match="an id that the model lacks"):
        dpmf.import_libmf(tmp_path / "model", [(1000, 1, 3)])


@pytest.mark.parametrize("user", ["ann", -1, 2_000_000_000])
def test_ids_that_are_not_row_numbers_are_exported_only_renumbered(user, quick, tmp_path):
    model = quick().fit([(user, 0, 1), (user, 1, 5)])
    with pytest.raises(ValueError, match="renumber=True"):
        model.export_libmf(tmp_path / "model")
    model.export_libmf(tmp_path / "model", renumber=True)
    np.testing.assert_array_equal(dpmf.import_libmf(tmp_path / "model").user_factors_, model.user_factors_)
