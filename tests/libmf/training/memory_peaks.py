"""Prints, as JSON, the megabytes that each kind of run is said to need and those that it takes.

usage: memory_peaks.py USERS ITEMS RATINGS FACTORS EPOCHS THREADS
"""

import ctypes
import json
import re
import resource
import sys
from pathlib import Path

import numpy as np

from dpmf._native import Dataset, Trainer

RUNS = {
    "adagrad": {},
    "sgd, no twin learners": {"optimizer": "sgd", "twin_learners": False},
    "adadelta": {"optimizer": "adadelta"},
    "adam, biases, adaptive rule": {"optimizer": "adam", "model": "bias", "prune_adaptive": True},
    "svdpp": {"model": "svdpp"},
    "paper's rule": {"prune_rate": 0.5},
    "bpr": {"loss": 10},
    "one-class": {"loss": 12},
    "als": {"solver": "als"},
    "gibbs": {"solver": "gibbs"},
}


def megabytes(name):
    return int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def said_to_need(call):
    before = resource.getrlimit(resource.RLIMIT_DATA)
    resource.setrlimit(resource.RLIMIT_DATA, (1_000_000, before[1]))
    try:
        call()
    except MemoryError as error:
        refusal = error
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)
    return int(re.search(r"would need (\d+) MB", str(refusal))[1])


def taken_by(call):
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = megabytes("VmRSS")
    call()
    return round(megabytes("VmHWM") - before)


def compare(ratings, options):
    def train():
        with Trainer(dataset, options) as trainer:
            for _ in range(options["epochs"]):
                trainer.step()
            trainer.finish()

    dataset = Dataset(ratings, options)
    taken = taken_by(train)
    return said_to_need(train), taken


def main(users, items, count, factors, epochs, threads):
    random = np.random.default_rng(0)
    ids = [random.permutation(count) % rows for rows in (users, items)]
    ratings = (*ids, random.integers(1, 6, count).astype(np.float32))
    common = {"factors": factors, "epochs": epochs, "threads": threads}
    found = {name: compare(ratings, common | options) for name, options in RUNS.items()}
    trainer = Trainer(Dataset(ratings, common), common)
    found["copy of the best epoch"] = said_to_need(trainer.snapshot), taken_by(trainer.snapshot)
    print(json.dumps(found))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
