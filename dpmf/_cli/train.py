"""`dpmf train`."""

import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import dpmf
from dpmf._cli.cluster import cluster_of, read_on
from dpmf._cli.console import report
from dpmf._cli.features import given_features
from dpmf._cli.inputs import STANDARD_INPUT, read_file
from dpmf._cli.model_flags import given_params
from dpmf._cli.output import write_results
from dpmf._data.feedback import DESCRIPTIONS
from dpmf._estimators.on_cluster import check_settings
from dpmf._estimators.plan import command_line_params
from dpmf._evaluation.baselines import DESCRIPTIONS_OF_LISTS
from dpmf._reading.event_store import is_event_store
from dpmf._storage.model_file import is_model
from dpmf._storage.output_file import check_writable
from dpmf._training.epochs import EpochLoop
from dpmf._wording import counted

_SHOWN_SETTINGS = ("model", "loss", "factors", "epochs", "l2")
_SPLITS = {"time": " from the latest tenth of the log", "last": ", each a user's last"}
_SHOWN_OF_THE_SAMPLER = ("solver", "factors", "epochs")


def run(args: Namespace) -> None:
    _check_output(Path(args.output).expanduser())
    if args.events is not None and not is_event_store(args.events):
        raise ValueError(f"{args.events} is not a file of events from dpmf serve")
    more = [*args.more, *filter(None, [args.events])]
    if args.scheduler is not None and more:
        raise ValueError("a cluster reads one file, folder or pattern, and no file of a server's events")
    also = ("time",) if _recommender(args).signals != ["factors"] else ()
    if args.scheduler is None:
        ratings = read_file(args.ratings, args, also=also, compact=True, more=more)
        validation = _read_validation(args)
        model = fit(ratings, args, validation)
    else:
        check_settings(_recommender(args)._planner(EpochLoop(args.threads)))
        with cluster_of(args) as cluster:
            validation = _read_validation(args)
            model = fit(read_on(cluster, args.ratings, args, also=also), args, validation)
    model.save(args.output)
    report(args, f"Saved {args.output}.")
    results = holdout_results(model)
    if not results:
        other = "factors" if args.solver == "gibbs" else "l2"
        searched = getattr(args, other) is None or args.epochs is None or args.early_stopping
        reason = (
            "The data is too small or sparse" if searched else f"With --{other} and --epochs there is no need"
        )
        report(args, f"{reason} to hold rows out. Measure the model with --validation or dpmf evaluate.")
        return
    for description, result in results:
        report(args, f"{result['metric']}: {description}.")
    write_results(pd.DataFrame([result for _, result in results], columns=["metric", "model", "baseline"]))


def fit(ratings: Any, args: Namespace, validation: pd.DataFrame | None = None) -> dpmf.Recommender:
    """Trains on a pandas or a Dask frame, and reports the settings that were chosen."""
    model = _recommender(args)
    model.set_params(**command_line_params(model.get_params(), list(ratings.columns)))
    features: dict[str, Any] = given_features(args, {role: ratings[role] for role in ("user", "item")})
    start = time.perf_counter()
    model.fit(ratings, validation=validation, **features)
    if not model.verbose:
        report(args, f"Took it that {DESCRIPTIONS[model.feedback_]}.")
    if model._state.blend:
        report(args, f"The lists use {', '.join(model.signals_.index.unique())}.")
    report(args, f"Trained in {time.perf_counter() - start:.1f} s: {main_settings(model)}.")
    return model


def main_settings(model: dpmf.MatrixFactorization) -> str:
    settings = model.settings_
    shown = _SHOWN_OF_THE_SAMPLER if settings["solver"] == "gibbs" else _SHOWN_SETTINGS
    return ", ".join(f"{name} {_short(settings[name])}" for name in shown)


def holdout_results(model: dpmf.Recommender) -> list[tuple[str, dict[str, Any]]]:
    """The hold-out's results for ratings and for lists, each with a description of what was measured."""
    results = []
    if (of_ratings := model.holdout_) and not model.implicit_:
        rows = counted(of_ratings["ratings"], "held-out rating")
        results.append((f"on {rows}, beside a baseline of each user's and item's average", of_ratings))
    of_lists = model.list_holdout_ or {}
    for purpose, result in of_lists.get("lists", {"later": of_lists} if of_lists else {}).items():
        rows = counted(result["ratings"], "held-out event" if model.implicit_ else "held-out like")
        baseline = DESCRIPTIONS_OF_LISTS[result.get("baseline_name", "popularity")]
        metric = f"{result['metric']} {purpose.removeprefix('later').replace('_', ' ').strip()}".strip()
        description = f"on {rows}{_SPLITS.get(result.get('split'), '')}, beside a baseline of {baseline}"
        results.append((description, result | {"metric": metric}))
    return results


def _recommender(args: Namespace) -> dpmf.Recommender:
    model = dpmf.Recommender(verbose=sys.stderr.isatty() and not args.quiet)
    model.use_time = getattr(args, "time_column", None) is not False
    return model.set_params(**given_params(args, list(model.get_params())))


def _read_validation(args: Namespace) -> pd.DataFrame | None:
    return None if args.validation is None else read_file(args.validation, args, also=("time",))


def _short(setting: Any) -> str:
    return f"{setting:.3g}" if isinstance(setting, float) else str(setting)


def _check_output(output: Path) -> None:
    """Refuse before the work is done, and before anything can be lost."""
    if str(output) == STANDARD_INPUT:
        raise ValueError("a model cannot go to standard output: give -o a file name, such as model.npz")
    check_writable(output)
    if output.exists() and not (is_model(output) or (output.is_file() and not output.stat().st_size)):
        raise ValueError(f"{output} is not a model, and would be lost: give -o another name, or delete it")
