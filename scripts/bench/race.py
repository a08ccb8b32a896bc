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
from scripts.bench.compare import SPREAD, paired_ratio, verdict
from scripts.bench.contenders import CONTENDERS, OURS, THREADS, Contender, Settings
from scripts.bench.search import FINALISTS, LADDER, PATIENCE, Point, Trial, choose, climb, finish
from scripts.bench.section import Bench, Row, Section

TARGET_RMSE = 0.85
QUICK_TARGET_RMSE = 0.97  # a sample of a hundred users cannot come near the real one
TARGET_RATIO = 5
VALIDATION_SHARE = 0.05


def for_validation(dataset: Dataset) -> Dataset:
    """The training part alone, split again."""
    held = np.random.default_rng(0).random(len(dataset.train.users)) < VALIDATION_SHARE
    return replace(dataset, train=dataset.train.take(~held), test=dataset.train.take(held))


def trial_of(bench: Bench, contender: Contender, data: Dataset) -> Trial:
    fit = contender.prepare(bench, data)
    seen = data.test.take(data.seen)

    def trial(settings: Settings, epochs: int) -> Point:
        seconds, predict = fit(settings, epochs)
        predictions = np.full(len(data.seen), data.train.ratings.mean(), float)
        predictions[data.seen] = predict(seen.users, seen.items)
        return Point(epochs, seconds, math.sqrt(np.square(predictions - data.test.ratings).mean()))

    return trial


def search(bench: Bench, contender: Contender, validation: Dataset, target: float) -> tuple[Settings, Point]:
    key = fingerprint(
        validation.checksum, contender.version(), inspect.getsource(contender.prepare), hardware.describe()
    )
    candidates = contender.candidates()[: 2 if bench.quick else None]
    return choose(trial_of(bench, contender, validation), candidates, target, bench.cache / key)


def measure(bench: Bench) -> Iterator[Row]:
    if not (dataset := bench.dataset("ml-1m")):
        return
    target = QUICK_TARGET_RMSE if bench.quick else TARGET_RMSE
    validation = for_validation(dataset)
    entries = []
    for contender in tqdm(CONTENDERS, "Searching", leave=False, disable=None):
        try:
            settings, point = search(bench, contender, validation, target)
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
            "target_rmse": target,
        }
        entries.append((about, trial_of(bench, contender, dataset), settings))
    for turn in tqdm(range(bench.repeats), "Racing", leave=False, disable=None):
        for about, trial, settings in entries[:: -1 if turn % 2 else 1]:
            for point in climb(trial, settings, target):
                yield about | {"round": turn + 1, **point._asdict()}


def standings(fits: pd.DataFrame) -> pd.DataFrame:
    """From a row a fit to a row a library, the soonest first."""
    target = fits["target_rmse"].iloc[0]
    finishes = {
        library: pd.DataFrame(
            finish(list(map(Point, rows["epochs"], rows["seconds"], rows["rmse"])), target)
            for _, rows in rounds.groupby("round")
        )
        for library, rounds in fits.groupby("library", sort=False)
    }
    times = {library: ends["seconds"].median() for library, ends in finishes.items()}
    others = [library for library in times if library != OURS and times[library] < math.inf]
    rival = min(others, key=times.__getitem__, default=None)
    table = []
    for library in sorted(times, key=times.__getitem__):
        row = {
            **fits.loc[fits["library"] == library].iloc[0].to_dict(),
            **finishes[library].median().to_dict(),
        }
        row["time"] = f"{times[library]:.3f}" if times[library] < math.inf else "never"
        if library in others and times[OURS] < math.inf:
            row.update(paired_ratio(finishes[library]["seconds"], finishes[OURS]["seconds"]).items())
        if library == rival:
            row["verdict"] = verdict(speed=row.get("ratio", 0) >= TARGET_RATIO)
        table.append(row)
    return pd.DataFrame(table)


SECTION = Section(
    "race",
    "Against other libraries",
    f"""The time to a test RMSE of {TARGET_RMSE:.3f}. The clock runs from ratings in memory, already in the
library's own form, to a fitted model: reading, converting and scoring are not timed for anyone. For stock
LibMF that is the training time that its program prints. Each gets {THREADS} threads, but Surprise can use
only one. No prediction is clipped, and a pair that training never saw gets the mean.

Each library has a grid of {len(CONTENDERS[0].candidates())} settings, tried on a validation split of
{VALIDATION_SHARE:.0%} of the training part. The one that reaches the target there soonest is chosen, or else
the one with the lowest error. A setting is dropped once it takes {PATIENCE} times as long as the best so far.
The search is kept under `build/bench`, and its {FINALISTS} fastest settings are timed again on each run.

The chosen setting is then fitted on the whole training part, afresh for each number of epochs, until it
reaches the target, gets worse, or has had {LADDER[-1]} epochs. Its time is that of the fit with the fewest
epochs that reaches the target. A library that never does is shown with its best RMSE. The verdict is beside
the fastest other library: dpmf should be {TARGET_RATIO} times sooner.""",
    measure,
    {
        "Data": "{label}",
        "Library": "{library} ({version})",
        "Seconds to target": "{time}",
        "dpmf is times sooner": SPREAD,
        "Verdict": "{verdict}",
        "Epochs": "{epochs:g}",
        "Test RMSE": "{rmse:.4f}",
        "Chosen": "`{settings}`",
        "From the grid": "`{grid}`",
    },
    standings,
    ("race.png", charts.race),
)
