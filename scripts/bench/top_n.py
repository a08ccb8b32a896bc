"""Lists from the same factors: ours against implicit's and irspack's."""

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
from scripts.bench.section import Bench, Row, Section
from scripts.bench.top_n_contenders import NO_SCORE, PEERS, Lister, N

EPOCHS = 8
SINGLE_USERS = 300
TRIAL_USERS = 2000
ROUNDING = 1e-4  # of the highest score


def percent_alike(ours: pd.DataFrame, items: NDArray[Any], scores: NDArray[Any]) -> float:
    """The share of users with the same items in the same order. The scores must agree in every place."""
    places = ours["user"].to_numpy(), ours.groupby("user").cumcount().to_numpy()
    # implicit fills a list with the user's own items, at the lowest score, where the others run out.
    is_complete = len(ours) == np.count_nonzero(scores > NO_SCORE)
    if not is_complete or np.abs(ours["score"] - scores[places]).max() > ROUNDING * ours["score"].abs().max():
        raise ValueError("dpmf's lists and the other library's differ by more than rounding")
    return 100 * float((ours["item"] == items[places]).groupby(ours["user"]).all().mean())


def measure(bench: Bench) -> Iterator[Row]:
    if not (installed := [library for library in PEERS if peers.has(bench, library)]):
        return
    for name, objective in OBJECTIVES.items():
        if not (data := events.load(bench, name)):
            continue
        ours = Ours.of(data.ones, objective).model(EPOCHS).fit(data.ones)
        for compare, library in product((_every_user, _one_user), installed):
            about = {"label": data.label, "k": objective.factors, "library": peers.named(library)}
            yield about | compare(bench, ours, PEERS[library](data.ones, events.factors_of(ours)))


def _every_user(bench: Bench, ours: dpmf.MatrixFactorization, theirs: Lister) -> Row:
    users, stored = range(len(ours.users_)), pickle.dumps(ours)
    answers: dict[str, Any] = {}

    def time_ours() -> float:
        fresh = pickle.loads(stored)  # so that whatever a first query prepares is on the clock
        return peers.seconds_of(lambda: answers.update(ours=fresh.recommend(n=N)))

    threads, ask = fastest_threads(theirs, theirs.call_for(users[:TRIAL_USERS])), theirs.call_for(users)
    time_theirs = partial(seconds_with, theirs, threads, lambda: answers.update(theirs=ask()))
    row = timed(bench, time_ours, time_theirs, threads, calls=1)
    alike = percent_alike(answers["ours"], *theirs.as_arrays(answers["theirs"]))
    return {"query": "every user", **row, "percent_alike": alike}


def _one_user(bench: Bench, ours: dpmf.MatrixFactorization, theirs: Lister) -> Row:
    users = np.random.default_rng(0).permutation(len(ours.users_))[:SINGLE_USERS].tolist()
    calls = [theirs.call_for([user]) for user in users]

    def ask_ours() -> list[pd.DataFrame]:
        return [ours.recommend(user, N) for user in users]

    def ask_theirs() -> list[Any]:
        return [call() for call in calls]

    lists = pd.concat([own.assign(user=at) for at, own in enumerate(ask_ours())], ignore_index=True)
    alike = percent_alike(lists, *map(np.vstack, zip(*map(theirs.as_arrays, ask_theirs()), strict=True)))
    threads = fastest_threads(theirs, ask_theirs)
    time_theirs = partial(seconds_with, theirs, threads, ask_theirs)
    row = timed(bench, partial(peers.seconds_of, ask_ours), time_theirs, threads, calls=len(users))
    return {"query": "one user", **row, "percent_alike": alike}


def fastest_threads(theirs: Lister, ask: Callable[[], object]) -> tuple[int, int]:
    """For the library's own loop and for BLAS."""
    choices = product((1, THREADS), (1, THREADS))
    seconds = peers.in_turn(2, {choice: partial(seconds_with, theirs, choice, ask) for choice in choices})
    return min(seconds, key=lambda choice: min(seconds[choice]))


def seconds_with(theirs: Lister, threads: tuple[int, int], ask: Callable[[], object]) -> float:
    theirs.use_threads(threads[0])
    with peers.blas_threads(threads[1]):
        return peers.seconds_of(ask)


def timed(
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
    f"""Our ALS model's factors are copied into the other library's model, and each one's public call lists
the top {N} without the user's training items. For every user, ours starts from a freshly loaded model. For
one user, the time is the mean over {SINGLE_USERS} users asked one after another, and implicit is handed each
user's row of the matrix ready made. irspack is asked in batches, and returns Python lists. Ours has {THREADS}
threads. The other library gets whichever is fastest of 1 or {THREADS} for itself and for BLAS.

The run stops with an error unless the two lists' scores agree in every place, to {ROUNDING:g} of the highest.
Items with nearly equal scores can still change places.""",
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
