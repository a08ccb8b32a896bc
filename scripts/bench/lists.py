"""The lists of a default `Recommender`, against those of other libraries after a search."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import events, logs, peers
from scripts.bench.events import LIKED, NDCG, RECALL, SCORED_USERS, VALIDATION_SHARE, Events, Measure, Scores
from scripts.bench.hill_climb import climb
from scripts.bench.lists_contenders import DENSE_ITEMS, FAMILIES, Family, fitted, inputs_for
from scripts.bench.race import Settings, in_words
from scripts.bench.rounds import THREADS, timed
from scripts.bench.section import Bench, Row, Section


class Case(NamedTuple):
    numbers: str | None  # the name of their column, for a set that has any
    measure: Measure

    def relevant(self, test: pd.DataFrame) -> pd.DataFrame:
        return test[test["rating"] >= LIKED] if self.numbers == "rating" else test


CASES = {
    "retail": Case("repeats", NDCG),
    "ml-100k": Case("rating", NDCG),
    "ml-1m": Case("rating", NDCG),
    "gowalla": Case(None, RECALL),
    "lastfm-2k": Case("weight", RECALL),
}


def measure(bench: Bench) -> Iterator[Row]:
    libraries = [library for library in FAMILIES if peers.has(bench, library)]
    for name, case in CASES.items():
        if not (data := _shop(bench) if name == "retail" else events.load(bench, name)):
            continue
        row: Row = {"rounds": 1, "label": data.label, "measure": case.measure.name}
        relevant = case.relevant(data.test)
        # A count of repeats is no column of ours: the log has a row for each.
        train = data.train.rename(columns={"rating": case.numbers or "repeats"})
        train = train.drop(columns="repeats", errors="ignore")
        row["seconds"], model = timed(partial(dpmf.Recommender(threads=THREADS).fit, train))
        lists = model.recommend(relevant["user"].unique(), case.measure.n)
        row["value"] = case.measure.function(relevant[logs.PAIR], lists, case.measure.n)
        row["popular"] = data.quality(case.measure, lambda _: np.zeros(1), relevant)
        for library in libraries:
            families = [each for each in FAMILIES[library] if data.ones.shape[1] <= each.most_items]
            seconds, (family, settings, scores) = timed(partial(tuned, families, data, case))
            theirs: Row = {"version": peers.named(library), "model": family, "settings": in_words(settings)}
            theirs |= {"seconds": seconds, "value": data.quality(case.measure, scores, relevant)}
            row |= {f"{library}_{column}": value for column, value in theirs.items()}
        yield row


def tuned(families: list[Family], data: Events, case: Case) -> tuple[str, Settings, Scores]:
    """The family and the settings that do best on a part of the training rows, fitted on all of them."""
    part = data.for_validation()

    def score(family: Family, settings: Settings) -> float:
        return part.quality(case.measure, fitted(family, part, settings), case.relevant(part.sample))

    inputs = {"input": inputs_for(case.numbers)}
    found = ((*climb({**inputs, **each.space}, partial(score, each)), each) for each in families)
    _, settings, family = max(found, key=lambda result: result[0])
    return family.name, settings, fitted(family, data, settings)


def _shop(bench: Bench) -> Events | None:
    if not (parts := logs.load(bench, "retail")):
        return None
    train, test = (part.assign(rating=1.0) for part in parts)
    return Events.numbered(f"{logs.LOGS['retail'].label}, by time", train, logs.only_new(train, test))


SECTION = Section(
    "lists",
    f"""The search changes one setting at a time until no step helps, judged on {VALIDATION_SHARE:.0%} of the
training rows for up to {SCORED_USERS:,} users. It also chooses the input, such as liked ratings alone or
events that decay with age. implicit has ALS, with and without BM25 weights. irspack has its item-item
models: RP3beta, asymmetric cosine neighbours and, up to {DENSE_ITEMS:,} items, EDLAE and SLIM. The best is
fitted on all the training rows. The seconds are from one run, and cover the search, with its scoring in
NumPy, and the last fit. On MovieLens a test rating of {LIKED} or more is relevant. The settings are in
`scripts/bench/lists_contenders.py`.""",
    measure,
    {
        "Data": "{label}",
        "Measure": "{measure}",
        "dpmf": "{value:.3f} in {seconds:.1f} s",
        "implicit, tuned": "{implicit_value:.3f} in {implicit_seconds:.0f} s",
        "irspack, tuned": "{irspack_value:.3f} in {irspack_seconds:.0f} s ({irspack_model})",
        "Most popular": "{popular:.3f}",
    },
)
