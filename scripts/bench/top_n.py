"""The time of the lists: ours against implicit's and irspack's from the same factors."""

import pickle
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import dpmf
from scripts.bench import events, peers
from scripts.bench.als import OBJECTIVES
from scripts.bench.events import Events
from scripts.bench.rounds import RATIO, THREADS, in_turn, seconds_of, versus
from scripts.bench.section import Bench, Row, Section
from scripts.bench.top_n_contenders import NO_SCORE, PEERS, Lister, N

EPOCHS = 8
SINGLE_USERS = 300
TRIAL_USERS = 2000
ROUNDING = 1e-4  # of the highest score


def check_scores(ours: pd.DataFrame, scores: NDArray[Any]) -> None:
    """Given theirs as a row a user. Items with nearly equal scores may change places."""
    places = ours["user"].to_numpy(), ours.groupby("user").cumcount().to_numpy()
    # implicit fills a list with the user's own items, at the lowest score, where the others run out.
    is_complete = len(ours) == np.count_nonzero(scores > NO_SCORE)
    if not is_complete or np.abs(ours["score"] - scores[places]).max() > ROUNDING * ours["score"].abs().max():
        raise ValueError("dpmf's lists and the other library's differ by more than rounding")


def measure(bench: Bench) -> Iterator[Row]:
    if not (libraries := [library for library in PEERS if peers.has(bench, library)]):
        return
    for name, objective in OBJECTIVES.items():
        if not (data := events.load(bench, name)):
            continue
        models = {"factors": objective.model(EPOCHS)}
        models |= {"all signals": dpmf.Recommender(threads=THREADS)} if name == "gowalla" else {}
        for kind, model in models.items():
            for row in _against_fastest(bench, data, model.fit(data.ones), libraries):
                yield {"label": data.label, "kind": kind, "k": model.settings_["factors"]} | row


def _against_fastest(
    bench: Bench, data: Events, model: dpmf.MatrixFactorization, libraries: list[str]
) -> Iterator[Row]:
    listers = {peers.named(name): PEERS[name](data.ones, events.factors_of(model)) for name in libraries}
    everyone, stored = range(len(model.users_)), pickle.dumps(model)
    lists = model.recommend(some := everyone[:TRIAL_USERS], N)
    if not isinstance(model, dpmf.Recommender):
        for lister in listers.values():
            check_scores(lists, lister.scores(lister.call_for(some)()))

    def for_everyone() -> float:
        fresh = pickle.loads(stored)  # so that whatever a first query prepares is on the clock
        return seconds_of(partial(fresh.recommend, n=N))

    singles = np.random.default_rng(0).permutation(everyone)[:SINGLE_USERS].tolist()
    one_by_one = partial(seconds_of, lambda: [model.recommend(user, N) for user in singles])
    for query, ours, trial, calls in (
        ("every user", for_everyone, [some], [everyone]),
        ("one user", one_by_one, each := [[user] for user in singles], each),
    ):
        choices = product(listers, (1, THREADS), (1, THREADS))
        tried = in_turn(2, {own: _timer(listers[own[0]], *own[1:], trial) for own in choices})
        library, *threads = min(tried, key=lambda choice: min(tried[choice]))
        theirs = _timer(listers[library], threads[0], threads[1], calls)
        row = versus(*in_turn(bench.repeats, {"theirs": theirs, "ours": ours}).values())
        milliseconds = {f"{side}ms": 1e3 * row[f"{side}seconds"] / len(calls) for side in ("", "their_")}
        yield {"query": query, "library": library, **row, **milliseconds}


def _timer(lister: Lister, threads: int, blas_threads: int, calls: list[Any]) -> Callable[[], float]:
    ready = [lister.call_for(users) for users in calls]

    def seconds() -> float:
        lister.use_threads(threads)
        with peers.blas_threads(blas_threads):
            return seconds_of(lambda: [call() for call in ready])

    return seconds


SECTION = Section(
    "top_n",
    f"""The top {N} without the user's training items. implicit and irspack get our factors and their best
number of threads, and the faster is shown. The run fails unless their scores agree with ours for
{TRIAL_USERS:,} users. With all signals, ours is a default `Recommender`, and they still rank by its factors
alone.""",
    measure,
    {
        "Data": "{label}, k = {k:.0f}, {kind}",
        "A call for": "{query}",
        "dpmf, ms": "{ms:,.2f}",
        "Against": "{library}",
        "dpmf's speedup": RATIO,
    },
)
