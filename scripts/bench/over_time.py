"""How good the lists are on what came later."""

from collections.abc import Iterator
from functools import partial

import dpmf
from scripts.bench import logs, peers
from scripts.bench.contenders import THREADS
from scripts.bench.section import Bench, Row, Section

WITH_REPEATS = {"retail": (True, False), "yoochoose": (True,)}


def measure(bench: Bench) -> Iterator[Row]:
    for name, log in logs.LOGS.items():
        if not (parts := logs.load(bench, name)):
            continue
        train, test = parts
        model, alone = (
            dpmf.Recommender(threads=THREADS),
            dpmf.Recommender(threads=THREADS, signals=["factors"]),
        )
        seconds = peers.seconds_of(partial(model.fit, train))
        alone.fit(train[logs.PAIR])
        for has_repeats in WITH_REPEATS.get(name, (False,)):
            wanted = test if has_repeats else logs.only_new(train, test)
            table = dpmf.evaluate(
                model, wanted, next_event=log.is_next, intervals=True, exclude_rated=not has_repeats
            )
            ndcg, baseline = (
                table.query("metric == 'ndcg'").droplevel(1).to_dict("index"),
                table.attrs["baseline"],
            )
            lists = alone.recommend(wanted["user"].unique(), exclude_rated=not has_repeats)
            yield {
                "label": log.label,
                "test": ("last event" if log.is_next else "last tenth") + ", with repeats" * has_repeats,
                "users": table.attrs["users"],
                **{str(column): value for column, value in ndcg["model"].items()},
                **{"baseline": baseline, "baseline_value": ndcg[baseline]["value"]},
                **{"factors_alone": dpmf.ndcg_at_n(wanted, lists), "seconds": seconds},
            }


SECTION = Section(
    "over_time",
    "Lists for what came later",
    """NDCG at 10 of `dpmf.Recommender()`, fitted once on user, item and time, by `dpmf.evaluate` with all
items ranked. Every row is an event. The *last tenth* starts at the time of the row nine tenths of the way
through the log, and is scored by `recommend` for the users who have earlier rows. The *last event* of each
user with two or more is scored by `recommend_next`. Without repeats, only items that are new to the user
count. Brackets hold 95% intervals over the users. "Factors alone" is `signals=["factors"]`, which ignores
time. Of Online Retail, only sales to known customers are kept. MovieLens 1M has only each user's order, and
lacks their last two or three ratings.""",
    measure,
    {
        "Data": "{label}",
        "Test": "{test}",
        "Users": "{users:,.0f}",
        "dpmf": "{value:.4f} ({low:.3f} to {high:.3f})",
        "Best simple list": "{baseline}: {baseline_value:.4f}",
        "Gain": "{gain:+.3f} ({gain_low:+.3f} to {gain_high:+.3f})",
        "Factors alone": "{factors_alone:.4f}",
        "Fit, seconds": "{seconds:.1f}",
    },
)
