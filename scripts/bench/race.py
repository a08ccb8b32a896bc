"""Time to one test error, against the libraries that a user would pick instead."""

import inspect
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from tqdm import tqdm

from harness import hardware
from harness.datasets import Dataset
from harness.files import fingerprint
from scripts.bench import charts
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.contenders import CONTENDERS, OURS, THREADS, Contender, Settings
from scripts.bench.search import FINALISTS, LADDER, PATIENCE, Point, Trial, choose, climb, finish
from scripts.bench.section import Bench, Row, Section

GOAL_RMSE = 0.85
QUICK_GOAL_RMSE = 0.97  # a sample of a hundred users cannot come near the real one
VALIDATION_SHARE = 0.05


def for_validation(dataset: Dataset) -> Dataset:
    """The training part alone, split again."""
    held = np.random.default_rng(0).random(len(dataset.train.users)) < VALIDATION_SHARE
    return replace(dataset, train=dataset.train.take(~held), test=dataset.train.take(held))


def trial_of(bench: Bench, contender: Contender, data: Dataset) -> Trial:
    fit = contender.prepare(bench, data)
    seen = data.test.take(data.seen)
    limits = data.train.ratings.min(), data.train.ratings.max()

    def trial(settings: Settings, epochs: int) -> Point:
        seconds, predict = fit(settings, epochs)
        predictions = np.full(len(data.seen), data.train.ratings.mean(), float)
        # dpmf clips its predictions, so everyone's are clipped.
        predictions[data.seen] = predict(seen.users, seen.items).clip(*limits)
        return Point(epochs, seconds, math.sqrt(np.square(predictions - data.test.ratings).mean()))

    return trial


def search(bench: Bench, contender: Contender, validation: Dataset, goal: float) -> tuple[Settings, Point]:
    key = fingerprint(
        validation.checksum, contender.version(), inspect.getsource(contender.prepare), hardware.describe()
    )
    candidates = contender.candidates()[: 2 if bench.quick else None]
    return choose(trial_of(bench, contender, validation), candidates, goal, bench.cache / key)


def measure(bench: Bench) -> Iterator[Row]:
    if not (dataset := bench.dataset("ml-1m")):
        return
    goal = QUICK_GOAL_RMSE if bench.quick else GOAL_RMSE
    validation = for_validation(dataset)
    entries = []
    for contender in tqdm(CONTENDERS, "Searching", leave=False, disable=None):
        try:
            settings, point = search(bench, contender, validation, goal)
        except ImportError as error:
            bench.skipped.append(
                f"{contender.name}, which is not installed or does not load ({type(error).__name__})"
            )
            continue
        about = {
            "label": dataset.label,
            "library": contender.name,
            "version": contender.version(),
            "grid": "; ".join(
                f"{name} {', '.join(map(str, values))}" for name, values in contender.grid.items()
            ),
            "settings": ", ".join(f"{name}={value}" for name, value in settings.items()),
            "validation_rmse": point.rmse,
            "goal_rmse": goal,
        }
        entries.append((about, trial_of(bench, contender, dataset), settings))
    for turn in tqdm(range(bench.repeats), "Racing", leave=False, disable=None):
        for about, trial, settings in entries[:: -1 if turn % 2 else 1]:
            for point in climb(trial, settings, goal):
                yield about | {"round": turn + 1, **point._asdict()}


def standings(fits: pd.DataFrame) -> pd.DataFrame:
    """From a row a fit to a row a library, the soonest first."""
    goal = fits["goal_rmse"].iloc[0]
    finishes = {
        library: pd.DataFrame(
            finish(list(map(Point, rows["epochs"], rows["seconds"], rows["rmse"])), goal)
            for _, rows in rounds.groupby("round")
        )
        for library, rounds in fits.groupby("library", sort=False)
    }
    times = {library: ends["seconds"].median() for library, ends in finishes.items()}
    table = []
    for library in sorted(times, key=times.__getitem__):
        row = {
            **fits.loc[fits["library"] == library].iloc[0].to_dict(),
            **finishes[library].median().to_dict(),
        }
        row["time"] = f"{times[library]:.3f}" if times[library] < math.inf else "never"
        if library != OURS and max(times[library], times[OURS]) < math.inf:
            row.update(paired_ratio(finishes[library]["seconds"], finishes[OURS]["seconds"]).items())
        table.append(row)
    return pd.DataFrame(table)


SECTION = Section(
    "race",
    "Predicting ratings, against other libraries",
    f"""The time to a test RMSE of {GOAL_RMSE:.3f}. The clock runs over each library's public `fit`, from
ratings in memory in the form that it takes. For dpmf that is `MatrixFactorization.fit` on a pandas frame, so
its time includes checking the ratings and numbering the ids. For stock LibMF it is the training time that its
program prints. Each gets {THREADS} threads, but Surprise can use only one. Every prediction is clipped to the
range of the ratings, and a pair whose user or item training never saw gets the mean.

Each library has a grid of {len(CONTENDERS[0].candidates())} settings, tried on a validation split of
{VALIDATION_SHARE:.0%} of the training part. The one that reaches the goal there soonest is chosen, or else
the one with the lowest error. A setting is dropped once it takes {PATIENCE} times as long as the best so far.
The search is kept under `build/bench`, and its {FINALISTS} fastest settings are timed again on each run.

The chosen setting is then fitted on the whole training part, afresh for each number of epochs, until it
reaches the goal, gets worse, or has had {LADDER[-1]} epochs. Its time is that of the fit with the fewest
epochs that reaches the goal. A library that never does is shown with its best RMSE.""",
    measure,
    {
        "Data": "{label}",
        "Library": "{library} ({version})",
        "Seconds to goal": "{time}",
        "dpmf is times sooner": SPREAD,
        "Epochs": "{epochs:g}",
        "Test RMSE": "{rmse:.4f}",
        "Chosen": "`{settings}`",
        "From the grid": "`{grid}`",
    },
    standings,
    ("race.png", charts.race),
)
