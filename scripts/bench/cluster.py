"""What a cluster costs where one machine would do: two Dask workers against two threads."""

from collections.abc import Callable, Iterator
from functools import partial

import dpmf
from scripts.bench import dask_cluster, events, peers
from scripts.bench.als import Objective
from scripts.bench.events import NDCG, Events
from scripts.bench.logs import PAIR
from scripts.bench.rounds import RATIO, THREADS, in_turn, seconds_of, versus
from scripts.bench.section import Bench, Row, Section

_UNPRUNED = partial(dpmf.MatrixFactorization, epochs=20, prune_adaptive=False)
# The data, whether its ratings count, and the estimator.
CASES: dict[str, tuple[str, bool, Callable[[], dpmf.MatrixFactorization]]] = {
    "`Recommender()`": ("gowalla", False, dpmf.Recommender),
    "ALS, k = 64, 8 epochs": ("ml-10m", False, partial(Objective(64, 0.2, 0.005).model, 8)),
    "Gibbs, k = 32, 20 epochs": ("ml-10m", True, partial(_UNPRUNED, solver="gibbs", factors=32)),
    "SGD, k = 64, 20 epochs": ("ml-10m", True, partial(_UNPRUNED, factors=64, l2=0.05)),
}


def measure(bench: Bench) -> Iterator[Row]:
    if not peers.has(bench, "distributed"):
        return
    with dask_cluster.running(bench.scratch, THREADS) as cluster:
        for case, (name, has_ratings, make) in CASES.items():
            if not (data := events.load(bench, name)):
                continue
            frame = data.train if has_ratings else data.pairs
            parts = cluster.persisted(frame)
            here, there = (make().set_params(threads=THREADS) for _ in range(2))
            there.fit(parts)  # warms the workers
            fits = {"there": partial(there.fit, parts), "here": partial(here.fit, frame)}
            seconds = in_turn(bench.repeats, {side: partial(seconds_of, fit) for side, fit in fits.items()})
            yield {
                **{"label": data.label, "case": case, "measure": "RMSE" if has_ratings else NDCG.name},
                **{"local_quality": _quality(here, data), "quality": _quality(there, data)},
                **versus(*seconds.values()),
            }


def _quality(model: dpmf.MatrixFactorization, data: Events) -> float:
    if not model.implicit_:
        return dpmf.rmse(data.test["rating"], model.predict(data.test))
    users = data.sample["user"].unique()
    return dpmf.ndcg_at_n(
        data.sample[PAIR], model.recommend(users, train=data.pairs[data.pairs["user"].isin(users)])
    )


SECTION = Section(
    "cluster",
    f"""A whole fit in one process with {THREADS} threads, and on {THREADS} running workers of one thread
each, from partitions in their memory.""",
    measure,
    {
        "Data": "{label}",
        "Model": "{case}",
        "One process, s": "{seconds:.1f}",
        "Cluster, times as long": RATIO,
        "One process, cluster": "{measure} {local_quality:.4f}, {quality:.4f}",
    },
)
