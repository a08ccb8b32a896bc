"""Other libraries' lists at their best: the models, and the settings that a search may try."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

from scripts.bench import peers
from scripts.bench.events import LIKED, Events, Scores, dot_products
from scripts.bench.hill_climb import Ladder, doubling
from scripts.bench.race import Settings
from scripts.bench.rounds import THREADS

HALF_LIFE = 1 / 8  # of the log's span
DENSE_ITEMS = 5000  # past this, one fit of a linear model takes minutes


class Family(NamedTuple):
    name: str
    fit: Callable[..., Scores]
    space: Mapping[str, Ladder | list[Any]]
    most_items: float = np.inf


def _implicit(matrix: csr_matrix, alpha: float, penalty: float, **settings: Any) -> Scores:
    """The best regularisation grows about as the root of alpha, so a search moves the two together."""
    model = peers.implicit_als(alpha=alpha, regularization=penalty * alpha**0.5, **settings)
    return dot_products(peers.fit_implicit(model, matrix))


def _implicit_on_bm25(matrix: csr_matrix, **settings: Any) -> Scores:
    from implicit.nearest_neighbours import bm25_weight

    return _implicit(bm25_weight(matrix).tocsr().astype(np.float32), **settings)


def _irspack(name: str, matrix: csr_matrix, **settings: Any) -> Scores:
    import irspack

    scores: Scores = getattr(irspack, f"{name}Recommender")(matrix, **settings).learn().get_score
    return scores


def _item_item(name: str, most_items: float = np.inf, **space: Ladder | list[Any]) -> Family:
    threads = {} if name == "EDLAE" else {"n_threads": THREADS}  # its threads are BLAS's
    return Family(name, partial(_irspack, name, **threads), space, most_items)


_NEIGHBOURS, _FACTORS = doubling(200, 10, 1600), doubling(64, 16, 512)
_TENTHS = [tenths / 10 for tenths in range(16)]
_PENALTY = doubling(16.0, 0.01, 1e3)
FAMILIES = {
    "implicit": [
        Family(
            "ALS", _implicit, {"alpha": doubling(8.0, 0.1, 1e3), "penalty": _PENALTY, "factors": _FACTORS}
        ),
        Family(
            "ALS on BM25 weights",
            _implicit_on_bm25,
            {"alpha": doubling(1.0, 0.01, 1e3), "penalty": _PENALTY, "factors": _FACTORS},
        ),
    ],
    "irspack": [
        _item_item(
            "RP3beta",
            beta=Ladder(_TENTHS, 0.4),
            alpha=Ladder(_TENTHS[2::2], 0.6),
            top_k=_NEIGHBOURS,
            normalize_weight=[False, True],
        ),
        _item_item(
            "AsymmetricCosineKNN",
            feature_weighting=["BM_25", "TF_IDF", "NONE"],
            alpha=Ladder(_TENTHS[:11], 0.7),
            top_k=_NEIGHBOURS,
            shrinkage=Ladder([0, 4, 16, 64, 256, 1024], 4),
        ),
        _item_item("EDLAE", DENSE_ITEMS, reg=doubling(256.0, 1, 1e5), dropout_p=Ladder(_TENTHS[:10], 0.3)),
        _item_item("SLIM", DENSE_ITEMS, alpha=doubling(0.128, 1e-3, 5), l1_ratio=doubling(0.032, 1e-3, 1)),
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
