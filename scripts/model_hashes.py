"""Prints a hash of each of a spread of models, to show that a change leaves every result as it was.

Run `python -m scripts.model_hashes` before and after, on one machine, and compare the two outputs. The bits
depend on the compiler and the instruction set, so none are stored.
"""

import hashlib
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dpmf

MF_TRAIN = Path(dpmf.__file__).parents[1] / "libmf" / "mf-train"
SHAPES = {"dense": (500, 300, 40_000), "sparse": (6_000, 2_500, 20_000)}  # users, items, ratings
SIGN_LOSSES = ("logistic", "squared_hinge", "hinge")
EVENT_LOSSES = ("bpr", "column_bpr", "one_class")
MODELS = ("funk", "bias", "svdpp")
OPTIMIZERS = ("adagrad", "sgd", "adadelta", "adam")
RULES: dict[str, dict[str, Any]] = {
    "": {"prune_adaptive": False},
    "--prune-rate 0.2": {"prune_rate": 0.2},
    "--prune-adaptive": {},
}
OTHER_FLAGS = (
    *(f"-f {loss}" for loss in (1, "2 --nmf", 5, 6, 7, 10, 11, 12)),
    *("-l1 0.01", "-f 1 -l1 0.01,0.02", "--nmf --prune-rate 0.1", "--no-twin-learners --init normal"),
    *("--disk", "--disk --prune-rate 0.3", "-s 40 -n 2", "--simd scalar", "--simd baseline"),
    *("--prune-rate 0.3 --prune-after 2 --keep-pruned-factors", "--model bias --bias-damping 5,2"),
)


def generate(users: int, items: int, count: int) -> pd.DataFrame:
    """Ratings of rank 4 with some repeated pairs, in no order."""
    random = np.random.default_rng(0)
    user, item = random.integers(users, size=count), (items * random.random(count) ** 2).astype(int)
    p, q = random.normal(0, 0.6, (users, 4)), random.normal(0, 0.6, (items, 4))
    rating = 3 + (p[user] * q[item]).sum(axis=1) + random.normal(0, 0.4, count)
    return pd.DataFrame({"user": user, "item": item, "rating": rating.clip(0.5, 5).round(1)})


def of_program(train: pd.DataFrame, test: pd.DataFrame, folder: Path) -> Iterator[tuple[str, bytes]]:
    """The model file, and the table without its column of seconds."""
    for name, part in ("train", train), ("test", test):
        part.to_csv(folder / name, header=False, index=False)

    def table(flags: str) -> bytes:
        command = [str(MF_TRAIN), "-k", "48", "-t", "6", *flags.split(), "train", "model"]
        printed = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
        return b"".join(line[:43] for line in printed.splitlines())

    crossed = product(MODELS, OPTIMIZERS, RULES)
    for flags in (*OTHER_FLAGS, *("--model {} --optimizer {} {}".format(*choice) for choice in crossed)):
        yield f"mf-train {flags}", table(f"{flags} -p test") + (folder / "model").read_bytes()
    for flags in "-v 3", "-v 3 -f 1 --disk", "-v 3 -f 10":
        yield f"mf-train {flags}", table(flags)


def of_estimator(train: pd.DataFrame, test: pd.DataFrame) -> Iterator[tuple[str, bytes]]:
    """With the search, with a validation set, and after an update."""
    cases: list[dict[str, Any]] = [
        *({"loss": loss} for loss in ("absolute", "kl", *SIGN_LOSSES, *EVENT_LOSSES)),
        *({"model": model, **rule} for model, rule in product(MODELS, RULES.values())),
        *({"optimizer": optimizer} for optimizer in OPTIMIZERS[1:]),
        *({"early_stopping": 2}, {"l2": (0.05, 0.1), "epochs": 5}, {"epochs": 4}, {"l2": 0.08}),
    ]
    for params in cases:
        first, second = train, test
        if params.get("loss") in SIGN_LOSSES:
            first, second = (
                part.assign(rating=np.where(part["rating"] > 3, 1, -1)) for part in (train, test)
            )
        model = dpmf.MatrixFactorization(factors=48, **params)
        try:
            yield f"fit {params} validation", _results(model.fit(first, validation=second))
            yield f"fit {params}", _results(model.fit(first))
            yield f"partial_fit {params}", _results(model.partial_fit(second[:30]))
        except dpmf.DivergenceError:
            yield f"fit {params} diverges", b""


def _results(model: dpmf.MatrixFactorization) -> bytes:
    lists = model.recommend([*model.users_[:20], -1])
    frames = model.history_.drop(columns="seconds"), lists
    arrays = model.user_factors_, model.item_factors_, *(frame.to_numpy(float) for frame in frames)
    chosen = model.settings_["l2"], model.settings_["epochs"], model.holdout_
    return b"".join(array.tobytes() for array in arrays) + repr(chosen).encode()


def main() -> None:
    for shape, sizes in SHAPES.items():
        train, test = dpmf.split(generate(*sizes), 0.1)
        with tempfile.TemporaryDirectory() as folder:
            for name, result in (*of_program(train, test, Path(folder)), *of_estimator(train, test)):
                print(hashlib.sha256(result).hexdigest()[:16], shape, name)


if __name__ == "__main__":
    main()
