"""What more workers of `dpmf serve` cost in memory."""

import json
from collections.abc import Iterator
from itertools import cycle

import dpmf
from scripts.bench import events, load
from scripts.bench.section import Bench, Row, Section
from scripts.bench.server_process import serving


def measure(bench: Bench) -> Iterator[Row]:
    if not (data := events.load(bench, "gowalla")):
        return
    (model := dpmf.Recommender().fit(data.pairs)).save(path := bench.scratch / "large.npz")
    pairs = zip(model.users_, cycle(model.items_))
    requests = [
        request
        for number, (user, item) in enumerate(pairs)
        for request in (
            load.request(f"/recommend?user={user}"),
            load.request(f"/similar?item={item}"),
            load.request("/recommend", json.dumps({"history": [item]})),
            *[load.request("/events", json.dumps({"events": [{"user": user, "item": item}]}))]
            * (number % 50 == 0),
        )
    ]
    sizes = {}
    for workers in 1, 4:
        with serving(path, "--workers", workers, "--events", bench.scratch / f"{workers}.db") as server:
            outcome = load.run(server.port, cycle(requests), load.after(0.5 if bench.quick else 10), 32)
            sizes[workers] = server.memory
        row = {"workers": workers, "file_mb": path.stat().st_size / 1e6, "errors": outcome.errors}
        yield row | {"memory_mb": sizes[workers] / 1e6, "ratio": sizes[workers] / sizes[1]}


SECTION = Section(
    "serving_memory",
    "The server's memory",
    """The proportional set size of all processes of `dpmf serve` together, on the default model of Gowalla,
after 10 seconds of lists for users, baskets and items, and some events, over 32 connections.""",
    measure,
    {
        "Workers": "{workers:.0f}",
        "The model's file, MB": "{file_mb:,.0f}",
        "Memory, MB": "{memory_mb:,.0f}",
        "Over one worker": "{ratio:.2f}",
    },
)
