"""The time to one test error of the ratings, against the fastest other libraries."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import dpmf
from harness.datasets import Dataset
from scripts.bench import peers, programs
from scripts.bench.events import frames, split_again
from scripts.bench.race import LADDER, OURS, Contender, Race, Settings
from scripts.bench.rounds import RATIO, THREADS, timed
from scripts.bench.section import Bench, Row, Section

GOAL_RMSE = 0.85
QUICK_GOAL_RMSE = 0.97  # a sample of a hundred users cannot come near the real one
VALIDATION_SHARE = 0.05
Predict = Callable[[pd.DataFrame], Any]
Fit = Callable[[Settings, int], tuple[float, Predict]]


def _dpmf(_: Bench, data: Dataset) -> Fit:
    train = frames(data)[0]

    def fit(settings: Settings, epochs: int) -> tuple[float, Predict]:
        model = dpmf.MatrixFactorization(**settings, epochs=epochs, prune_adaptive=False, threads=THREADS)
        return timed(lambda: model.fit(train).predict)

    return fit


def _stock(bench: Bench, data: Dataset) -> Fit:
    def fit(settings: Settings, epochs: int) -> tuple[float, Predict]:
        flags = " ".join(f"-{flag} {to}" for flag, to in {**settings, "t": epochs, "s": THREADS}.items())
        costs = programs.train(bench, programs.STOCK, flags, data.text_file("train"))
        return costs["train"], dpmf.import_libmf(programs.model_path(bench)).predict

    return fit


def _cornac(_: Bench, data: Dataset) -> Fit:
    import cornac

    users, items, values = data.train
    shape = int(users.max()) + 1, int(items.max()) + 1
    ids = ({row: row for row in range(rows)} for rows in shape)
    ratings = cornac.data.Dataset(*shape, *ids, (users.astype(np.int64), items.astype(np.int64), values))

    def fit(settings: Settings, epochs: int) -> tuple[float, Predict]:
        def predict(pairs: pd.DataFrame) -> Any:  # its own takes one pair a call
            u, i = pairs["user"], pairs["item"]
            products = np.einsum("ij,ij->i", model.u_factors[u], model.i_factors[i])
            return model.global_mean + model.u_biases[u] + model.i_biases[i] + products

        # It has no seed here, since one would hold it to a single thread.
        model = cornac.models.MF(**settings, max_iter=epochs, num_threads=THREADS)
        return timed(lambda: model.fit(ratings))[0], predict

    return fit


# A library's way of preparing the ratings, which is off the clock, and its grid.
LIBRARIES: dict[str, tuple[Callable[[Bench, Dataset], Fit], Mapping[str, Sequence[Any]]]] = {
    OURS: (_dpmf, {"factors": [16, 32, 64], "l2": [0.03, 0.05], "learning_rate": [0.1, 0.2]}),
    "stock LibMF": (_stock, {"k": [32, 64, 128], "l2": [0.03, 0.05], "r": [0.1, 0.2]}),
    "cornac": (_cornac, {"k": [16, 32, 64], "lambda_reg": [0.02, 0.04], "learning_rate": [0.01, 0.02]}),
}


def error_of(data: Dataset, predict: Predict) -> float:
    """Alike for every library: predictions are clipped, and a pair with an unknown id gets the mean."""
    known, seen = data.train.ratings, data.test.take(data.seen)
    pairs = pd.DataFrame({"user": seen.users, "item": seen.items})
    predictions = np.full(len(data.seen), known.mean(), float)
    predictions[data.seen] = predict(pairs).clip(known.min(), known.max())
    return float(np.sqrt(np.square(predictions - data.test.ratings).mean()))


def _race(bench: Bench, data: Dataset, choices: Mapping[str, Sequence[Settings]]) -> Race:
    contenders = []
    for library, own in choices.items():
        fit = LIBRARIES[library][0](bench, data)
        contenders += [Contender(library, settings, partial(fit, settings)) for settings in own]
    return Race(contenders, lambda predict: -error_of(data, predict), LADDER[-1])


def measure(bench: Bench) -> Iterator[Row]:
    if not (data := bench.dataset("ml-1m")):
        return
    goal, tried = (-QUICK_GOAL_RMSE, 2) if bench.quick else (-GOAL_RMSE, None)
    grids = {
        library: [dict(zip(grid, values, strict=True)) for values in product(*grid.values())][:tried]
        for library, (_, grid) in LIBRARIES.items()
        if library != "cornac" or peers.has(bench, library)
    }
    validation = split_again(data, VALIDATION_SHARE)
    winners = (point.contender for point in _race(bench, validation, grids).winners(goal, bench.repeats))
    final = _race(bench, data, {winner.library: [winner.settings] for winner in winners})
    for row in final.standings(goal, bench.repeats):
        yield (
            {"label": data.label}
            | row
            | ({"library": peers.named("cornac")} if row["library"] == "cornac" else {})
        )


SECTION = Section(
    "ratings",
    f"""The fit with the fewest epochs that reaches an RMSE of {GOAL_RMSE} on MovieLens 1M. Each library has
the quickest of 12 settings on {VALIDATION_SHARE:.0%} of the training ratings. dpmf's time is all of
`MatrixFactorization.fit` on a frame, and LibMF's only its program's training phase.""",
    measure,
    {"Library": "{library}", "RMSE": "{score:.3f}", "Seconds": "{seconds:.2f}", "dpmf's speedup": RATIO},
)
