"""What rules cost a call for one user's list, and what they do to the lists."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import logs, peers
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.section import Bench, Row, Section


def measure(bench: Bench) -> Iterator[Row]:
    if not (parts := logs.load(bench, "retail")):
        return
    train, test = (part.astype({"user": int}) for part in parts)  # floats take a slower way to their rows
    model, test, products = dpmf.Recommender().fit(train), logs.only_new(train, test), logs.products()
    draws, users = np.random.default_rng(0).random(len(products)), test["user"].unique().tolist()
    catalogue = products.assign(
        most=draws < 0.9, few=draws < 0.01, margin=draws, family=products.index.str[:3]
    )
    choices = {
        "No rules": None,
        "`only`, which 90% pass": dpmf.Rules(catalogue, only={"most": True}),
        "`only`, which 1% pass": dpmf.Rules(catalogue, only={"few": True}),
        "`boost` of 0 to 1 for every item": dpmf.Rules(catalogue, boost="margin"),
        "`at_most` 2 of a family of codes": dpmf.Rules(catalogue, at_most={"family": 2}),
        "`variety=0.3`": dpmf.Rules(variety=0.3),
        "`variety=0.6`": dpmf.Rules(variety=0.6),
    }
    lists = {name: model.recommend(users, rules=rules) for name, rules in choices.items()}

    def seconds(rules: dpmf.Rules | None) -> float:
        return peers.seconds_of(lambda: [model.recommend(user, rules=rules) for user in users]) / len(users)

    rounds = peers.in_turn(bench.repeats, {name: partial(seconds, rules) for name, rules in choices.items()})
    for name, own in lists.items():
        yield {
            "rules": name,
            "ms": 1000 * np.median(rounds[name]),
            **paired_ratio(rounds[name], rounds["No rules"]),
            "ndcg": dpmf.ndcg_at_n(test, own[logs.PAIR]),
            "alike": own["item"].map(products["name"]).groupby(own["user"]).agg(_has_three_alike).mean(),
        }


def _has_three_alike(names: "pd.Series[str]") -> bool:
    words = [set(name.split()) for name in names]
    return any(len(first & second & third) >= 2 for first, second, third in combinations(words, 3))


SECTION = Section(
    "rules",
    "Rules",
    """One call of `recommend` for each test user of Online Retail, on the default model. Who passes a filter,
and the boosts, are drawn at random. NDCG at 10 is for items that are new to the user. Three products are
*alike* if their descriptions all share two words, which the model does not see.""",
    measure,
    {
        "Rules": "{rules}",
        "A call, ms": "{ms:.3f}",
        "Over none": SPREAD,
        "NDCG": "{ndcg:.3f}",
        "Lists with three alike": "{alike:.0%}",
    },
)
