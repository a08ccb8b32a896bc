"""How good the lists are on what came later."""

from collections.abc import Iterator
from functools import partial

import dpmf
from scripts.bench import logs
from scripts.bench.rounds import THREADS, seconds_of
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
        seconds = seconds_of(partial(model.fit, train))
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
    """NDCG at 10 of `Recommender()`, fitted on user, item and time, with all items ranked. `recommend` is
tested on the log's *last tenth*, for the users with earlier rows, and `recommend_next` on each user's *last
event*. Only items that are new to the user count, unless a row says otherwise. Brackets hold the gain's 95%
interval over the users. "Factors alone" is `signals=["factors"]`, which ignores time.
`buy_again` lists the user's own items, and `trending` those with the most recent events.""",
    measure,
    {
        "Data": "{label}",
        "Test": "{test}",
        "dpmf": "**{value:.3f}**",
        "Best simple list": "{baseline_value:.3f} ({baseline})",
        "Gain": "{gain:+.3f} ({gain_low:+.3f} to {gain_high:+.3f})",
        "Factors alone": "{factors_alone:.3f}",
        "Fit, s": "{seconds:.1f}",
    },
)
