"""`dpmf train`."""

import os
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import dpmf
from dpmf._cli.console import report
from dpmf._cli.inputs import STANDARD_INPUT, read_file, warn_of_trained_pairs
from dpmf._cli.model_flags import given_params
from dpmf._cli.output import write_results
from dpmf._storage.model_file import is_model
from dpmf._wording import counted

_SHOWN_SETTINGS = ("model", "loss", "factors", "epochs", "l2")


def run(args: Namespace) -> None:
    _check_output(Path(args.output).expanduser())
    ratings = read_file(args.ratings, args)
    validation = None if args.validation is None else read_file(args.validation, args)
    model = fit(ratings, args, validation)
    model.save(args.output)
    report(args, f"Saved {args.output}.")
    if validation is not None:
        warn_of_trained_pairs(validation, model)
    if model.holdout_ is None:
        searched = args.l2 is None or args.epochs is None or args.early_stopping
        reason = "The data is too small or sparse" if searched else "With --l2 and --epochs there is no need"
        report(args, f"{reason} to hold rows out. Measure the model with --validation or dpmf evaluate.")
        return
    report(args, f"{describe_holdout(model)}:")
    write_results(pd.DataFrame([model.holdout_], columns=["metric", "model", "baseline"]))


def fit(
    ratings: pd.DataFrame, args: Namespace, validation: pd.DataFrame | None = None
) -> dpmf.MatrixFactorization:
    model = dpmf.MatrixFactorization(verbose=sys.stderr.isatty() and not args.quiet)
    model.set_params(**given_params(args, list(model.get_params())))
    start = time.perf_counter()
    model.fit(ratings, validation=validation)
    settings = ", ".join(f"{name} {_short(model.settings_[name])}" for name in _SHOWN_SETTINGS)
    report(args, f"Trained in {time.perf_counter() - start:.1f} s: {settings}.")
    return model


def describe_holdout(model: dpmf.MatrixFactorization) -> str:
    assert model.holdout_ is not None
    rows = counted(model.holdout_["ratings"], "held-out event" if model.implicit_ else "held-out rating")
    baseline = "the most popular items" if model.implicit_ else "each user's and item's average"
    return f"On {rows}, beside a baseline of {baseline}"


def _short(setting: Any) -> str:
    return f"{setting:.3g}" if isinstance(setting, float) else str(setting)


def _check_output(output: Path) -> None:
    """Refuse before the work is done, and before anything can be lost."""
    if str(output) == STANDARD_INPUT:
        raise ValueError("a model cannot go to standard output: give -o a file name, such as model.npz")
    if output.is_dir():
        raise ValueError(f"{output} is a folder: give -o a file name, such as {output / 'model.npz'}")
    if not output.parent.is_dir():
        raise ValueError(f"cannot save {output}: there is no folder {output.parent}")
    if not os.access(output.parent, os.W_OK):
        raise ValueError(f"cannot save {output}: the folder is not writable")
    if output.exists() and not (is_model(output) or (output.is_file() and not output.stat().st_size)):
        raise ValueError(f"{output} is not a model, and would be lost: give -o another name, or delete it")
