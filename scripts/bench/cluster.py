"""What a cluster costs where one machine would do: two Dask workers against two threads."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import dask_cluster, events, peers
from scripts.bench.cluster_meters import watched_fit
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.contenders import THREADS, Settings
from scripts.bench.dask_cluster import PARTITIONS, Cluster
from scripts.bench.events import NDCG_AT, SCORED_USERS, Events
from scripts.bench.section import Bench, Row, Section

DATASET = "ml-10m"
_SGD = {"factors": 64, "l2": 0.05, "epochs": 20, "prune_adaptive": False}
CASES: dict[str, Settings] = {
    "ALS": {"solver": "als", "factors": 64, "l2": 0.005, "epochs": 8, "options": {"unobserved_weight": 0.2}},
    "Gibbs": {"solver": "gibbs", "factors": 32, "epochs": 20, "prune_adaptive": False},
    "SGD": _SGD,
    "SGD, the paper's rule": _SGD | {"prune_rate": 0.3},
}
WATCHED_EPOCHS, QUICK_EPOCHS = 4, 2
SEEDS = range(5)


def measure(bench: Bench) -> Iterator[Row]:
    if not peers.has(bench, "distributed") or not (data := events.load(bench, DATASET)):
        return
    with dask_cluster.running(bench.scratch, THREADS) as cluster:
        for case, settings in CASES.items():
            settings = {**settings, "epochs": QUICK_EPOCHS} if bench.quick else settings
            yield {"label": data.label, "case": case} | _compare(bench, cluster, data, settings)


def _compare(bench: Bench, cluster: Cluster, data: Events, settings: Settings) -> Row:
    frame = data.pairs if settings.get("solver") == "als" else data.train
    spread = cluster.persisted(frame)
    short, alone, together = (dpmf.MatrixFactorization(**settings, threads=THREADS) for _ in range(3))
    costs = watched_fit(cluster, short.set_params(epochs=min(WATCHED_EPOCHS, settings["epochs"])), spread)
    fits = {"local": partial(_timed, alone, frame), "cluster": partial(_timed, together, spread)}
    local, remote = map(pd.DataFrame, peers.in_turn(bench.repeats, fits).values())
    return {
        **{"k": settings["factors"], "epochs": settings["epochs"]},
        **{f"local_{name}": local[name].median() for name in local.columns},
        **{name: remote[name].median() for name in remote.columns},
        **paired_ratio(remote["seconds"], local["seconds"]),
        **paired_ratio(remote["epoch_seconds"], local["epoch_seconds"], "epoch_ratio"),
        **{"epoch_mb": costs["epoch_bytes"] / 1e6, "epoch_client_mb": costs["epoch_client_bytes"] / 1e6},
        "metric": f"NDCG at {NDCG_AT}" if alone.implicit_ else "RMSE",
        **{"local_quality": _quality(alone, data), "quality": _quality(together, data)},
        **({"bits": "identical"} if have_same_bits(alone, together) else _over_seeds(data, frame, settings)),
    }


def _over_seeds(data: Events, frame: pd.DataFrame, settings: Settings) -> Row:
    models = (dpmf.MatrixFactorization(**settings, threads=THREADS, random_state=seed) for seed in SEEDS)
    figures = [_quality(model.fit(frame), data) for model in models]
    return {"bits": f"differ; one process has {min(figures):.4f} to {max(figures):.4f} on {len(SEEDS)} seeds"}


def _timed(model: dpmf.MatrixFactorization, frame: Any) -> Row:
    seconds = peers.seconds_of(lambda: model.fit(frame))
    return {"seconds": seconds, "epoch_seconds": model.history_["seconds"].mean()}


def _quality(model: dpmf.MatrixFactorization, data: Events) -> float:
    if not model.implicit_:
        return dpmf.rmse(data.test["rating"], model.predict(data.test))
    users = data.scored_users
    seen, tested = (part.loc[part["user"].isin(users), ["user", "item"]] for part in (data.train, data.test))
    return dpmf.ndcg_at_n(tested, model.recommend(users, NDCG_AT, exclude=seen, exclude_rated=False), NDCG_AT)


def have_same_bits(first: dpmf.MatrixFactorization, second: dpmf.MatrixFactorization) -> bool:
    pairs = zip(events.factors_of(first), events.factors_of(second), strict=True)
    return all(np.array_equal(one.view(np.uint32), other.view(np.uint32)) for one, other in pairs)


SECTION = Section(
    "cluster",
    "Two workers against two threads",
    f"""A whole `MatrixFactorization.fit` with fixed settings, in one process with {THREADS} threads, and on a
running Dask cluster of {THREADS} workers with one thread each. The scheduler and the client are two more
processes on the same cores, and the client has `direct_to_workers=True`. One fit starts from a pandas frame,
and the other from {PARTITIONS} partitions in the workers' memory, so its time covers numbering the ids and
shuffling the ratings. An epoch's time is the mean of `history_`. ALS takes every rating as an event, and its
lists are scored for {SCORED_USERS:,} test users at most, without their training items.

The bytes are the mean of epochs 2 to {WATCHED_EPOCHS} of a fit that is not timed, and that also warms the
workers. All of them is the count of the loopback interface, so a byte that goes by way of the scheduler
counts twice, and other programs' traffic counts too. The client's are those of its own TCP connections.""",
    measure,
    {
        "Data": "{label}",
        "Solver": "{case}, k = {k:.0f}, {epochs:.0f} epochs",
        "One process, seconds": "{local_seconds:.1f}",
        "Cluster, seconds": "{seconds:.1f}",
        "Times as long": SPREAD,
        "An epoch, seconds": "{local_epoch_seconds:.2f} and {epoch_seconds:.2f}",
        "An epoch, times as long": SPREAD.replace("ratio", "epoch_ratio"),
        "MB an epoch (the client's)": "{epoch_mb:,.1f} ({epoch_client_mb:,.1f})",
        "Test figure": "{metric} {local_quality:.4f} and {quality:.4f}",
        "The two models": "{bits}",
    },
)
