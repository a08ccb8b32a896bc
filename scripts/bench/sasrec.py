"""The next item, against a transformer."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import dpmf
from harness.files import fingerprint, replacing
from scripts.bench import logs, peers, sasrec_process
from scripts.bench.contenders import OURS, THREADS
from scripts.bench.environments import python_with
from scripts.bench.programs import call
from scripts.bench.sasrec_process import SETTINGS
from scripts.bench.section import Bench, Row, Section

SECONDS = 900
REQUIREMENT = "rectools[torch]==0.19.0"


def measure(bench: Bench) -> Iterator[Row]:
    if not (parts := logs.load(bench, "beauty")):
        return
    if not (python := python_with(bench, "rectools", lambda: REQUIREMENT)):
        return
    (train, test), script = parts, Path(sasrec_process.__file__)
    train.to_csv(events := bench.scratch / "beauty.csv", index=False)
    kept = bench.cache / f"sasrec-{fingerprint(events, script, str(SECONDS))}.json"
    if not kept.exists():
        with replacing(kept) as scratch:
            call(python, "-I", script, events, SECONDS, scratch)
    theirs, model = json.loads(kept.read_text()), dpmf.Recommender(threads=THREADS)
    name = f"SASRec, {theirs['library']}, {theirs['epochs']} epochs"
    seconds = peers.seconds_of(partial(model.fit, train))
    others = {name: pd.DataFrame(theirs["lists"])}
    table = dpmf.evaluate(model, test, next_event=True, others=others, intervals=True)
    ndcg = table.query("metric == 'ndcg'").droplevel(1).to_dict("index")
    for row, library, time in (("model", OURS, seconds), (name, name, theirs["seconds"])):
        figures = {column: ndcg[row][column] for column in ("value", "low", "high")}
        yield {"label": logs.LOGS["beauty"].label, "library": library, **figures, "seconds": time}


SECTION = Section(
    "sasrec",
    "Against a transformer",
    f"""NDCG at 10 for each user's last event, with its 95% interval, from the same training rows and with
{THREADS} threads. RecTools' SASRec has {", ".join(f"`{name}={value!r}`" for name, value in SETTINGS.items())}
and its other defaults, and is not tuned. It is trained once for {SECONDS // 60} minutes, and its lists are
kept for later runs. RecTools needs an older NumPy and pandas, so it is installed with PyTorch into an
environment of its own under `build/bench`.""",
    measure,
    {
        "Data": "{label}",
        "Library": "{library}",
        "NDCG at 10": "{value:.4f} ({low:.4f} to {high:.4f})",
        "Fit, seconds": "{seconds:,.1f}",
    },
)
