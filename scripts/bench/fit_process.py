"""One `Recommender.fit` by whichever dpmf this interpreter has. It prints its costs as JSON.

The arguments are a Parquet file and the parameters as JSON. With a third, it also times the lists.
"""

import json
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import dpmf

SINGLE_USERS = 1000


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def kibibytes(field: str) -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def main(path: str, params: str, lists: str = "") -> None:
    frame, model = pd.read_parquet(path), dpmf.Recommender(**json.loads(params))
    before = kibibytes("VmRSS")
    costs = {"fit": seconds_of(lambda: model.fit(frame)), "bytes": 1024 * (kibibytes("VmHWM") - before)}
    if lists:
        costs["every user"] = seconds_of(model.recommend)
        users = model.users_[:SINGLE_USERS].tolist()
        costs["one user"] = seconds_of(lambda: [model.recommend(user) for user in users]) / len(users)
    print(json.dumps(costs))


if __name__ == "__main__":
    main(*sys.argv[1:])
