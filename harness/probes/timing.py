"""Time and test error of one training run, ours or stock LibMF's."""

import math
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from dpmf import _native
from harness.datasets import Dataset, Ratings
from harness.files import ROOT
from harness.probes import Options, Record

STOCK_TRAINER = ROOT / "libmf" / "stock-mf-train"
_STOCK_FLAGS = {"factors": "-k", "epochs": "-t", "learning_rate": "-r", "l2": "-l2", "threads": "-s"}
_TIMES = ("train_seconds", "seconds", "seconds_in_epochs")
_OF_A_RUN = (*_TIMES, "mae", "mae_all", "mae_of_mean", "rmse", "predicted_zero", "dead_pairs")
_OF_AN_EPOCH = ("epoch_seconds", "epoch_factors", "epoch_rmse")


def timed(dataset: Dataset, options: Options) -> Record:
    """`train_seconds` is the library's whole training call; `seconds` adds predicting the test part.

    `seconds_in_epochs` includes the thresholds, the rearrangement and the packing.
    Errors are over the seen test pairs, except `mae_all`, where the other pairs are given the mean.
    """
    try:
        fit = _native.train(dataset.train, options)
    except _native.DivergenceError:
        blank_epochs = dict.fromkeys(_OF_AN_EPOCH, [math.nan] * options["epochs"])
        return {"diverged": True, **dict.fromkeys(_OF_A_RUN, math.nan), **blank_epochs}
    start = time.perf_counter()
    predictions = fit.model.predict(dataset.test.users, dataset.test.items)
    predict_seconds = time.perf_counter() - start
    train_seconds = fit.prepare_seconds + fit.init_seconds + fit.train_seconds + fit.finish_seconds
    truth = dataset.test.ratings.astype(np.float64)
    errors = np.abs(truth - predictions)
    return {
        "diverged": False,
        "train_seconds": train_seconds,
        "seconds": train_seconds + predict_seconds,
        "seconds_in_epochs": fit.train_seconds,
        "mae": errors[dataset.seen].mean(),
        "mae_all": errors.mean(),
        "mae_of_mean": np.abs(truth[dataset.seen] - fit.model.mean).mean(),
        "rmse": math.sqrt(np.square(errors[dataset.seen]).mean()),
        "predicted_zero": 100 * (predictions[dataset.seen] == 0).mean(),
        "dead_pairs": dead_pairs(fit.model, dataset.train),
        "epoch_seconds": [epoch.seconds for epoch in fit.history],
        "epoch_factors": [epoch.mean_factors for epoch in fit.history],
        "epoch_rmse": [epoch.train_error for epoch in fit.history],
    }


def dead_pairs(model: _native.FactorModel, train: Ratings) -> float:
    """The percentage of training pairs with no factor left. Pruning saves a row as zeros from its break."""
    return 100 * float(((model.P[:, 0] == 0)[train.users] | (model.Q[:, 0] == 0)[train.items]).mean())


def stock(dataset: Dataset, options: Options) -> Record:
    """Stock LibMF's training call, without reading and saving. It has its own start and twin learners."""
    flags = [text for name, flag in _STOCK_FLAGS.items() for text in (flag, str(options[name]))]
    with tempfile.TemporaryDirectory() as folder:
        files = [str(dataset.text_file("train")), str(Path(folder) / "model")]
        command = [str(STOCK_TRAINER), *flags, "--quiet", "--timing", *files]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    timing = re.search(r"^seconds: read \S+ train (\S+)", done.stderr, re.MULTILINE)
    if done.returncode or not timing:
        raise OSError(f"{STOCK_TRAINER.name} failed on {dataset.label}: {done.stderr.strip()}")
    return {"train_seconds": float(timing[1])}
