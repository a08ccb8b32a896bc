"""The time of a whole fit, and of the lists from the factors alone, against the last release."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from harness.files import ROOT
from scripts.bench import events, fit_process, peers
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.contenders import THREADS
from scripts.bench.environments import python_with
from scripts.bench.programs import call
from scripts.bench.section import Bench, Row, Section

RELEASE = "ceed4c9"
SETS = ("gowalla", "ml-1m", "appliances", "book-crossing")


def costs_of_fit(python: object, rows: Path, *, lists: bool = False, **params: Any) -> dict[str, float]:
    arguments = json.dumps(params | {"threads": THREADS}), *["lists"] * lists
    costs: dict[str, float] = json.loads(
        call(python, "-I", fit_process.__file__, rows, *arguments).splitlines()[0]
    )
    return costs


def measure(bench: Bench) -> Iterator[Row]:
    if not (theirs := python_with(bench, f"dpmf-{RELEASE}", partial(_source, bench))):
        return
    for name in SETS:
        if not (data := events.load(bench, name)):
            continue
        is_gowalla, rows = name == "gowalla", bench.scratch / f"{name}.parquet"
        (data.pairs if is_gowalla else data.train).to_parquet(rows)
        runs = {
            "release": partial(costs_of_fit, theirs, rows, lists=is_gowalla),
            "default": partial(costs_of_fit, sys.executable, rows),
        }
        jobs = {"The default fit": ("default", "fit")}
        if is_gowalla:
            runs["alone"] = partial(costs_of_fit, sys.executable, rows, lists=True, signals=["factors"])
            jobs |= {f"Factors alone, lists for {who}": ("alone", who) for who in ("every user", "one user")}
        costs = {run: pd.DataFrame(rounds) for run, rounds in peers.in_turn(bench.repeats, runs).items()}
        for job, (run, clock) in jobs.items():
            before, now = costs["release"][clock], costs[run][clock]
            seconds = {"release_seconds": before.median(), "seconds": now.median()}
            yield {"label": data.label, "job": job, **seconds, **paired_ratio(before, now)}


def _source(bench: Bench) -> Path:
    archive = bench.scratch / "release.tar.gz"
    call("git", "-C", ROOT, "archive", "--prefix=dpmf/", "--output", archive, RELEASE)
    return archive


SECTION = Section(
    "release",
    f"Against release {RELEASE}",
    f"""`dpmf.Recommender().fit` on a frame of the training part, with ratings where the set has them, and
{THREADS} threads. The release is built from this repository's history into an environment of its own.
Each fit has a fresh process, and the two take turns. With `signals=["factors"]` today's code trains the
release's model, so those rows compare the same top 10.""",
    measure,
    {
        "Data": "{label}",
        "Job": "{job}",
        "The release, seconds": "{release_seconds:.3g}",
        "Now": "{seconds:.3g}",
        "Times faster": SPREAD,
    },
)
