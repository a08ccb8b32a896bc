"""The Gibbs sampler: how soon it reaches the errors of myFM and cmfrec."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import gibbs_contenders as contenders
from scripts.bench import peers
from scripts.bench.accuracy import frames
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.contenders import OURS, THREADS
from scripts.bench.gibbs_contenders import CMFREC_GRID, RANK, Outcome
from scripts.bench.section import Bench, Row, Section

ITERATIONS = 100


def fewest_sweeps(errors: "pd.Series[float]", goal: float) -> int | None:
    """Given the error after each sweep."""
    reached = np.flatnonzero(errors <= goal)
    return int(reached[0]) + 1 if len(reached) else None


def measure(bench: Bench) -> Iterator[Row]:
    if not (dataset := bench.dataset("ml-1m")):
        return
    train, test = frames(dataset)
    iterations = 8 if bench.quick else ITERATIONS
    watched = dpmf.MatrixFactorization(solver="gibbs", factors=RANK, epochs=iterations, threads=THREADS)
    errors = watched.fit(train, validation=test).history_["validation"]
    whole = contenders.ours(train, test, iterations)
    yield {
        "label": dataset.label,
        "library": OURS,
        "model": f"k = {RANK}, {iterations} sweeps",
        **whole._asdict(),
    }

    rivals: list[tuple[str, str, Callable[[], Outcome], int]] = []
    if peers.has(bench, "myfm"):
        fit, size = partial(contenders.myfm, train, test, iterations), f"rank {RANK}, {iterations} iterations"
        rivals.append(("myfm", f"plain, {size}", partial(fit, implicit=False), 1))
        rivals.append(("myfm", f"implicit features, {size}", partial(fit, implicit=True), 1))
    if peers.has(bench, "cmfrec"):
        settings = contenders.tuned_for_cmfrec(train)
        model = "implicit features, " + ", ".join(f"{name} = {value}" for name, value in settings.items())
        rivals.append(("cmfrec", model, partial(contenders.cmfrec, train, test, settings), bench.repeats))

    for library, model, rival, rounds in rivals:
        theirs, our_seconds = [], []
        for _ in range(rounds):
            theirs.append(rival())
            if sweeps := fewest_sweeps(errors, theirs[0].rmse):
                our_seconds.append(contenders.ours(train, test, sweeps).seconds)
        seconds = [outcome.seconds for outcome in theirs]
        row: Row = {"label": dataset.label, "library": peers.named(library), "model": model}
        row |= {"seconds": np.median(seconds), "rmse": theirs[0].rmse}
        if our_seconds:
            row |= {
                "sweeps": sweeps,
                "our_seconds": np.median(our_seconds),
                **paired_ratio(seconds, our_seconds),
            }
        yield row


SECTION = Section(
    "gibbs",
    "The Gibbs sampler against other libraries",
    f"""Each library's test RMSE and the seconds of its fit, from ratings in memory. Then a whole
`MatrixFactorization(solver="gibbs", factors={RANK})` fit is timed with the fewest sweeps that reach that
error. Where none of the first {ITERATIONS} does, those cells are empty. dpmf and cmfrec have {THREADS}
threads. myFM's sampler uses one, and the time that it takes to average its samples is not counted.

myFM has relation blocks and a prior for each group of columns. Its implicit features are who rated what, on
both sides. Its fits take minutes, so each is made once. cmfrec has the best of
{np.prod([*map(len, CMFREC_GRID.values())])} settings on a tenth of the training ratings, and the search is
not counted.""",
    measure,
    {
        "Data": "{label}",
        "Library": "{library}",
        "Model": "{model}",
        "RMSE": "{rmse:.4f}",
        "Seconds": "{seconds:.2f}",
        "dpmf reaches it in": "{sweeps:.0f} sweeps, {our_seconds:.2f} s",
        "Times sooner": SPREAD,
    },
)
