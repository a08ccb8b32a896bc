"""The Gibbs sampler: how soon it reaches the error of myFM, the most accurate other library."""

import contextlib
import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import dpmf
from scripts.bench import peers
from scripts.bench.events import frames
from scripts.bench.logs import PAIR
from scripts.bench.race import OURS, Contender, Race
from scripts.bench.ratings import Predict, error_of
from scripts.bench.rounds import THREADS, timed
from scripts.bench.section import Bench, Row, Section

RANK, ITERATIONS, BURN_IN = 32, 100, 0.2


def _ours(train: pd.DataFrame, sweeps: int) -> tuple[float, Predict]:
    model = dpmf.MatrixFactorization(solver="gibbs", factors=RANK, epochs=sweeps, threads=THREADS)
    return timed(lambda: model.fit(train).predict)


def _myfm(train: pd.DataFrame, iterations: int) -> tuple[float, Predict]:
    """With relation blocks and a prior for each group of columns, as its documentation advises.

    The implicit features are who rated what, for both sides, with each row scaled to length 1.
    """
    from myfm import MyFMRegressor, RelationBlock

    pattern = sparse.csr_matrix((np.ones(len(train)), (train["user"], train["item"])))
    blocks, groups = [], []
    for own in (pattern, pattern.T.tocsr()):
        scaled = sparse.diags(np.diff(own.indptr).clip(min=1) ** -0.5) @ own
        blocks.append(sparse.hstack([sparse.identity(own.shape[0]), scaled], format="csr"))
        groups += own.shape

    def related(pairs: pd.DataFrame) -> list[Any]:
        return [RelationBlock(pairs[side].to_numpy(), own) for side, own in zip(PAIR, blocks, strict=True)]

    model, inputs, values = MyFMRegressor(rank=RANK), related(train), train["rating"].to_numpy(np.float64)
    chain = {"n_iter": iterations, "n_kept_samples": round((1 - BURN_IN) * iterations)}
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        seconds, _ = timed(lambda: model.fit(None, values, inputs, **chain, group_shapes=groups))
    return seconds, lambda pairs: model.predict(None, related(pairs))


def measure(bench: Bench) -> Iterator[Row]:
    if not peers.has(bench, "myfm") or not (data := bench.dataset("ml-1m")):
        return
    train, iterations = frames(data)[0], 8 if bench.quick else ITERATIONS
    seconds, predict = _myfm(train, iterations)
    ours = Contender(OURS, {"factors": RANK}, partial(_ours, train))
    race = Race([ours], lambda predict: -error_of(data, predict), iterations)
    (row,) = race.standings(-error_of(data, predict), bench.repeats)
    yield {"label": data.label} | row
    theirs = {"library": peers.named("myfm"), "score": row["goal"], "epochs": iterations, "seconds": seconds}
    yield {"label": data.label, **theirs, "ratio": seconds / row.get("seconds", np.nan)}


SECTION = Section(
    "gibbs",
    f"""myFM samples a model of rank {RANK} with implicit features on MovieLens 1M, once, on the one thread
that it can use, and drops the first {BURN_IN:.0%} of its draws.
dpmf's sampler is timed with the fewest sweeps that reach its error.""",
    measure,
    {
        "Library": "{library}",
        "Sweeps": "{epochs:.0f}",
        "RMSE": "{score:.3f}",
        "Seconds": "{seconds:.2f}",
        "dpmf's speedup": "{ratio:.0f}",
    },
)
