"""How many requests `dpmf serve` answers, also while its model is replaced and a worker is killed."""

import json
import os
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, cycle, islice
from pathlib import Path

import numpy as np

import dpmf
from scripts.bench import load, logs
from scripts.bench.rounds import in_turn
from scripts.bench.section import Bench, Row, Section
from scripts.bench.server_process import Server, serving, wait_for

LISTS_PER_EVENT = 50


def measure(bench: Bench) -> Iterator[Row]:
    if not (parts := logs.load(bench, "retail")):
        return
    seconds, path, random = 0.2 if bench.quick else 4, bench.scratch / "shop.npz", np.random.default_rng(0)
    train, test = (part.astype({"user": str, "item": str}) for part in parts)
    (model := dpmf.Recommender().fit(train)).save(path)
    lists = [load.request(f"/recommend?user={user}") for user in random.permutation(model.users_)]
    baskets = [json.dumps({"history": own.tolist()[-5:]}) for _, own in train.groupby("user")["item"]]
    loads = {
        "`/health`": [load.request("/health")],
        "`GET /recommend`": lists,
        "`POST /recommend`, five items": [load.request("/recommend", basket) for basket in baskets],
    }
    events = (json.dumps({"events": [event]}) for event in test[logs.PAIR].to_dict("records"))
    users = cycle(lists)
    mixed = chain.from_iterable(
        [load.request("/events", event), *islice(users, LISTS_PER_EVENT)] for event in cycle(events)
    )
    with serving(path) as server:

        def run(requests: Iterator[bytes]) -> load.Outcome:
            return load.run(server.port, requests, load.after(seconds))

        rounds = in_turn(bench.repeats, {name: partial(run, cycle(own)) for name, own in loads.items()})
        rounds[f"`GET /recommend`, and an event after every {LISTS_PER_EVENT}"] = [
            run(mixed) for _ in range(bench.repeats)
        ]
    for name, outcomes in rounds.items():
        yield {"load": name, "workers": 1, **_figures(outcomes, seconds)}

    with serving(path, "--workers", 2, "--events", bench.scratch / "no-events.db") as server:
        for name, trouble in ("a new model", partial(_swap, model, path)), ("a killed worker", _kill):
            start = time.perf_counter()
            with ThreadPoolExecutor(1) as pool:
                done = pool.submit(_amid_load, trouble, server, seconds / 2)
                outcome = load.run(server.port, cycle(lists), done.done)
                done.result()
            yield {
                "load": f"`GET /recommend` through {name}",
                "workers": 2,
                **_figures([outcome], time.perf_counter() - start),
            }


def _amid_load(trouble: Callable[[Server], None], server: Server, seconds: float) -> None:
    time.sleep(seconds)
    trouble(server)
    time.sleep(seconds)


def _swap(model: dpmf.Recommender, path: Path, server: Server) -> None:
    old = set(server.workers)
    model.save(path)
    wait_for(lambda: old.isdisjoint(server.workers))


def _kill(server: Server) -> None:
    os.kill(victim := server.workers[0], signal.SIGKILL)
    wait_for(lambda: len(set(server.workers) - {victim}) == 2)


def _figures(outcomes: list[load.Outcome], seconds: float) -> Row:
    return {
        "rate": np.median([len(outcome.seconds) for outcome in outcomes]) / seconds,
        "p99_ms": 1000 * np.quantile(np.concatenate([outcome.seconds for outcome in outcomes]), 0.99),
        "errors": sum(outcome.errors for outcome in outcomes),
        "resent": sum(outcome.resent for outcome in outcomes),
    }


SECTION = Section(
    "serving",
    f"""`dpmf serve` on the model of Online Retail, with {load.CONNECTIONS} connections from a client on the
same cores. No list is cached. A request whose connection breaks is sent once more.""",
    measure,
    {
        "Load": "{load}",
        "Workers": "{workers:.0f}",
        "Requests a second": "{rate:,.0f}",
        "99th percentile, ms": "{p99_ms:.1f}",
        "Errors": "{errors:.0f}",
        "Resent": "{resent:.0f}",
    },
)
