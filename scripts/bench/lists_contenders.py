"""Other libraries' lists at their best: the settings that a search may try, and the search."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

from scripts.bench import peers
from scripts.bench.events import Events, Scores, dot_products
from scripts.bench.race import Settings
from scripts.bench.rounds import THREADS

LIKED = 4
ALS_TRIALS, ITEM_ITEM_TRIALS, RANDOM_TRIALS = 30, 15, 6
HALF_LIFE = 1 / 8  # of the log's span
DENSE_ITEMS = 5000  # past this, one fit of a linear model takes minutes


class Range(NamedTuple):
    low: float
    high: float
    log: bool = True


class Family(NamedTuple):
    """A model, and the search that it gets."""

    name: str
    fit: Callable[..., Scores]
    space: Mapping[str, Range | list[Any]]
    trials: int
    most_items: float = np.inf


def _implicit(matrix: csr_matrix, weighting: str, **settings: Any) -> Scores:
    from implicit.nearest_neighbours import bm25_weight

    weighted = bm25_weight(matrix).tocsr().astype(np.float32) if weighting == "BM25" else matrix
    return dot_products(peers.fit_implicit(peers.implicit_als(**settings), weighted))


def _irspack(name: str, matrix: csr_matrix, **settings: Any) -> Scores:
    import irspack

    scores: Scores = getattr(irspack, f"{name}Recommender")(matrix, **settings).learn().get_score
    return scores


def _item_item(name: str, most_items: float = np.inf, **space: Range | list[Any]) -> Family:
    threads = {} if name == "EDLAE" else {"n_threads": THREADS}  # its threads are BLAS's
    return Family(name, partial(_irspack, name, **threads), space, ITEM_ITEM_TRIALS, most_items)


_NEIGHBOURS = Range(10, 1000)
_OF_ALS: dict[str, Range | list[Any]] = {
    "factors": Range(16, 512),
    "regularization": Range(0.1, 1000.0),
    "alpha": Range(0.1, 300.0),
    "weighting": ["none", "BM25"],
}
FAMILIES = {
    "implicit": [Family("ALS", _implicit, _OF_ALS, ALS_TRIALS)],
    "irspack": [
        _item_item(
            "RP3beta",
            top_k=_NEIGHBOURS,
            alpha=Range(0.1, 1.5, log=False),
            beta=Range(0.0, 1.0, log=False),
            normalize_weight=[False, True],
        ),
        _item_item(
            "AsymmetricCosineKNN",
            top_k=_NEIGHBOURS,
            alpha=Range(0.0, 1.0, log=False),
            shrinkage=Range(0.1, 1000.0),
            feature_weighting=["NONE", "TF_IDF", "BM_25"],
        ),
        _item_item("EDLAE", DENSE_ITEMS, reg=Range(1.0, 1e4), dropout_p=Range(0.0, 0.9, log=False)),
        _item_item("SLIM", DENSE_ITEMS, alpha=Range(1e-3, 1.0), l1_ratio=Range(1e-3, 1.0)),
    ],
}


def inputs_for(numbers: str | None) -> list[str]:
    """What a library may be given, by the name of the column of numbers."""
    others = {"rating": ["numbers", "liked"], "weight": ["logarithms"], "repeats": ["logarithms", "decayed"]}
    return ["events", *others.get(numbers or "", [])]


def fitted(family: Family, data: Events, settings: Settings) -> Scores:
    settings = dict(settings)
    kind = settings.pop("input")
    matrix = _decayed(data.train) if kind == "decayed" else data.numbers.copy()
    if kind in ("events", "liked"):
        matrix.data[:] = matrix.data >= LIKED if kind == "liked" else 1
    elif kind != "numbers":
        matrix.data = np.log1p(matrix.data)
    matrix.eliminate_zeros()
    return family.fit(matrix, **settings)


def _decayed(log: pd.DataFrame) -> csr_matrix:
    """The only way in which these libraries can use times."""
    ages = log["time"].max() - log["time"]
    weights = (0.5 ** (ages / (HALF_LIFE * ages.max()))).to_numpy(np.float32)
    return csr_matrix((weights, (log["user"], log["item"])))


def search(family: Family, inputs: list[str], score: Callable[[Settings], float]) -> tuple[float, Settings]:
    """The best score and its settings, by Optuna's TPE, which is also irspack's own way."""
    import optuna

    def objective(trial: Any) -> float:
        for name, values in {"input": inputs, **family.space}.items():
            if isinstance(values, Range):
                suggest = trial.suggest_int if isinstance(values.low, int) else trial.suggest_float
                suggest(name, values.low, values.high, log=values.log)
            else:
                trial.suggest_categorical(name, values)
        return score(trial.params)

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.TPESampler(n_startup_trials=RANDOM_TRIALS, seed=0)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, family.trials)
    return study.best_value, study.best_params
