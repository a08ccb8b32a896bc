"""Lists from the same factors: ours against implicit's."""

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
from scripts.bench.als_contenders import Ours
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.contenders import THREADS
from scripts.bench.events import Events
from scripts.bench.section import Bench, Row, Section

N = 10
EPOCHS = 8
SINGLE_USERS = 300
TRIAL_USERS = 2000
ROUNDING = 1e-4  # of the highest score


def percent_alike(ours: pd.DataFrame, items: NDArray[Any], scores: NDArray[Any]) -> float:
    """The share of users with the same items in the same order. The scores must agree in every place."""
    places = ours["user"].to_numpy(), ours.groupby("user").cumcount().to_numpy()
    # implicit fills a list with the user's own items, at the lowest score, where the others run out.
    is_complete = len(ours) == np.count_nonzero(scores > np.finfo(np.float32).min)
    if not is_complete or np.abs(ours["score"] - scores[places]).max() > ROUNDING * ours["score"].abs().max():
        raise ValueError("dpmf's lists and implicit's differ by more than rounding")
    return 100 * float((ours["item"] == items[places]).groupby(ours["user"]).all().mean())


def measure(bench: Bench) -> Iterator[Row]:
    if not peers.has(bench, "implicit"):
        return
    for name, objective in OBJECTIVES.items():
        if not (data := events.load(bench, name)):
            continue
        ours = Ours.of(data.ones, objective).model(EPOCHS).fit(data.ones)
        theirs = peers.implicit_als(factors=objective.factors)
        theirs.user_factors, theirs.item_factors = ours.user_factors_.copy(), ours.item_factors_.copy()
        about = {"label": data.label, "k": objective.factors, "library": peers.named("implicit")}
        for compare in (_every_user, _one_user):
            yield about | compare(bench, data, ours, theirs)


def _every_user(bench: Bench, data: Events, ours: dpmf.MatrixFactorization, theirs: Any) -> Row:
    users, stored = np.arange(data.ones.shape[0]), pickle.dumps(ours)
    answers: dict[str, Any] = {}

    def time_ours() -> float:
        fresh = pickle.loads(stored)  # so that whatever a first query prepares is on the clock
        return peers.seconds_of(lambda: answers.update(ours=fresh.recommend(n=N)))

    few = partial(theirs.recommend, users[:TRIAL_USERS], data.ones[:TRIAL_USERS], N)
    threads = _fastest_threads(theirs, few)
    time_theirs = partial(
        _seconds_with, theirs, threads, lambda: answers.update(theirs=theirs.recommend(users, data.ones, N))
    )
    row = _timed(bench, time_ours, time_theirs, threads, calls=1)
    return {"query": "every user", **row, "percent_alike": percent_alike(answers["ours"], *answers["theirs"])}


def _one_user(bench: Bench, data: Events, ours: dpmf.MatrixFactorization, theirs: Any) -> Row:
    users = np.random.default_rng(0).permutation(data.ones.shape[0])[:SINGLE_USERS].tolist()
    rows = [data.ones[user] for user in users]

    def ask_ours() -> list[pd.DataFrame]:
        return [ours.recommend(user, N) for user in users]

    def ask_theirs() -> list[Any]:
        return [theirs.recommend(user, row, N) for user, row in zip(users, rows, strict=True)]

    lists = pd.concat([own.assign(user=at) for at, own in enumerate(ask_ours())], ignore_index=True)
    alike = percent_alike(lists, *map(np.array, zip(*ask_theirs(), strict=True)))
    threads = _fastest_threads(theirs, ask_theirs)
    time_theirs = partial(_seconds_with, theirs, threads, ask_theirs)
    row = _timed(bench, partial(peers.seconds_of, ask_ours), time_theirs, threads, calls=len(users))
    return {"query": "one user", **row, "percent_alike": alike}


def _fastest_threads(theirs: Any, ask: Callable[[], object]) -> tuple[int, int]:
    """For implicit's own loop and for BLAS."""
    choices = product((1, THREADS), (1, THREADS))
    seconds = peers.in_turn(2, {choice: partial(_seconds_with, theirs, choice, ask) for choice in choices})
    return min(seconds, key=lambda choice: min(seconds[choice]))


def _seconds_with(theirs: Any, threads: tuple[int, int], ask: Callable[[], object]) -> float:
    theirs.num_threads = threads[0]
    with peers.blas_threads(threads[1]):
        return peers.seconds_of(ask)


def _timed(
    bench: Bench, ours: Callable[[], float], theirs: Callable[[], float], threads: tuple[int, int], calls: int
) -> Row:
    seconds = peers.in_turn(bench.repeats, {"ours": ours, "theirs": theirs})
    return {
        "ms": 1e3 * np.median(seconds["ours"]) / calls,
        "their_ms": 1e3 * np.median(seconds["theirs"]) / calls,
        **paired_ratio(seconds["theirs"], seconds["ours"]),
        **{"their_threads": threads[0], "their_blas_threads": threads[1]},
    }


SECTION = Section(
    "top_n",
    f"The top {N} from the same factors",
    f"""Our ALS model's factors are copied into implicit's model, and each library's public `recommend` lists
the top {N} without the user's training items. For every user, ours starts from a freshly loaded model. For
one user, the time is the mean over {SINGLE_USERS} users asked one after another, and implicit is handed each
user's row of the matrix ready made. Ours has {THREADS} threads. implicit gets whichever is fastest of 1 or
{THREADS} for itself and for BLAS.

The run stops with an error unless the two lists' scores agree in every place, to {ROUNDING:g} of the highest.
Items of all but equal scores can still change places.""",
    measure,
    {
        "Data": "{label}, k = {k:.0f}",
        "A call for": "{query}",
        "dpmf, ms": "{ms:,.3f}",
        "Against": "{library}",
        "Its ms": "{their_ms:,.3f}",
        "dpmf is times faster": SPREAD,
        "Identical lists": "{percent_alike:.2f}%",
        "Its threads, and BLAS's": "{their_threads:.0f}, {their_blas_threads:.0f}",
    },
)
