"""The test error of `Recommender()` on ratings, its intervals, and films that it knows by features alone."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import dpmf
from dpmf._datasets.fetch import find
from harness.datasets import entry_of
from scripts.bench.events import frames
from scripts.bench.rounds import THREADS, seconds_of
from scripts.bench.section import Bench, Row, Section

SETS = ("ml-100k", "ml-1m", "jester", "appliances", "book-crossing", "ml-10m")
SHARE_OF_10M = 0.9  # as in the published figures
WITHHELD = 10
Z_OF_90_PERCENT = 1.6449


def measure(bench: Bench) -> Iterator[Row]:
    for name in SETS:
        if not (dataset := bench.dataset(name)):
            continue
        train, test = frames(dataset)
        if name == "ml-10m":
            whole = pd.concat([train, test])
            train, test = whole[: (cut := int(SHARE_OF_10M * len(whole)))], whole[cut:]
        sgd = dpmf.MatrixFactorization(threads=THREADS).fit(train)
        row = {"label": dataset.label, "sgd_rmse": dpmf.rmse(test["rating"], sgd.predict(test))}
        yield row | _fitted(dpmf.Recommender(), train, test)
        if name == "ml-1m":
            yield from _cold_films(bench, dataset.label, train, test)


def _cold_films(bench: Bench, label: str, train: pd.DataFrame, test: pd.DataFrame) -> Iterator[Row]:
    if (films := _films()) is None:
        bench.skipped.append("the films' features, as ml-1m/movies.dat could not be found")
        return
    train, test = train[train["item"] % WITHHELD != 0], test[test["item"] % WITHHELD == 0]
    sgd = dpmf.MatrixFactorization(threads=THREADS).fit(train)
    row = {
        "label": f"{label}, films with no ratings",
        "sgd_rmse": dpmf.rmse(test["rating"], sgd.predict(test)),
    }
    yield row | _fitted(dpmf.Recommender(solver="gibbs"), train, test, item_features=films)


def _films() -> pd.DataFrame | None:
    if path := find("ml-1m/movies.dat"):
        content = path.read_bytes()
    elif path := find(entry_of("ml-1m").files[0].path):
        content = zipfile.ZipFile(path).read("ml-1m/movies.dat")
    else:
        return None
    names = ["item", "title", "genres"]
    films = pd.read_csv(
        io.BytesIO(content), sep="::", engine="python", encoding="latin-1", names=names, index_col=0
    )
    return pd.DataFrame(
        {"year": films["title"].str[-5:-1].astype(int), "genres": films["genres"].str.split("|")}
    )


def _fitted(model: dpmf.MatrixFactorization, train: pd.DataFrame, test: pd.DataFrame, **features: Any) -> Row:
    row: Row = {"seconds": seconds_of(lambda: model.set_params(threads=THREADS).fit(train, **features))}
    row["rmse"] = dpmf.rmse(test["rating"], model.predict(test))
    row["solver"] = model.settings_["solver"] or "sgd"
    if row["solver"] == "gibbs":
        predictions, spreads = model.predict(test, return_std=True)
        row["covered"] = np.mean(np.abs(predictions - test["rating"]) <= Z_OF_90_PERCENT * spreads)
    return row | {name: model.settings_[name] for name in ("factors", "epochs")}


SECTION = Section(
    "accuracy",
    f"""Test RMSE of `Recommender()`, and of `MatrixFactorization()`, which is SGD. Pairs with an unknown id
count. MovieLens 10M trains on {SHARE_OF_10M:.0%} of its ratings. For the films with no ratings, one film in
{WITHHELD} is kept out of training, and `solver="gibbs"` gets the years and the genres.""",
    measure,
    {
        "Data": "{label}",
        "RMSE": "{rmse:.3f}",
        "SGD's": "{sgd_rmse:.3f}",
        "In the 90% interval": "{covered:.1%}",
        "Solver": "{solver}",
        "Fit, s": "{seconds:.1f}",
    },
)
