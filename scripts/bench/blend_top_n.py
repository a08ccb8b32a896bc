"""The lists of a default `Recommender`, against implicit's from as many factors."""

import pickle
from collections.abc import Iterator
from functools import partial

import numpy as np

import dpmf
from scripts.bench import events, peers
from scripts.bench.contenders import THREADS
from scripts.bench.section import Bench, Row, Section
from scripts.bench.top_n import SECTION as SAME_FACTORS
from scripts.bench.top_n import SINGLE_USERS, TRIAL_USERS, fastest_threads, seconds_with, timed
from scripts.bench.top_n_contenders import Implicit, N


def measure(bench: Bench) -> Iterator[Row]:
    if not peers.has(bench, "implicit") or not (data := events.load(bench, "gowalla")):
        return
    ours = dpmf.Recommender(threads=THREADS).fit(data.ones)
    theirs, stored = Implicit(data.ones, events.factors_of(ours)), pickle.dumps(ours)
    about = {"label": data.label, "k": ours.settings_["factors"], "library": peers.named("implicit")}
    about["signals"] = ", ".join(ours.signals_.index.unique())

    everyone = range(len(ours.users_))
    threads = fastest_threads(theirs, theirs.call_for(everyone[:TRIAL_USERS]))
    time_theirs = partial(seconds_with, theirs, threads, theirs.call_for(everyone))
    row = timed(
        bench, lambda: peers.seconds_of(pickle.loads(stored).recommend), time_theirs, threads, calls=1
    )
    yield about | {"query": "every user"} | row

    users = np.random.default_rng(0).permutation(everyone)[:SINGLE_USERS].tolist()
    calls = [theirs.call_for([user]) for user in users]
    threads = fastest_threads(theirs, ask := lambda: [call() for call in calls])
    ours.recommend(users[0], N)  # builds the index
    time_ours = partial(peers.seconds_of, lambda: [ours.recommend(user, N) for user in users])
    row = timed(bench, time_ours, partial(seconds_with, theirs, threads, ask), threads, calls=len(users))
    yield about | {"query": "one user"} | row


SECTION = Section(
    "blend_top_n",
    f"The top {N} from all the signals",
    """As in the section before, but ours is a default `Recommender`, whose lists add its neighbours to the
factors. implicit ranks by those factors alone.""",
    measure,
    {head: cell for head, cell in SAME_FACTORS.columns.items() if head != "Identical lists"}
    | {"Signals": "{signals}"},
)
