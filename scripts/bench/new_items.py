"""New products that only their descriptions place, as their first sales come."""

import copy
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import dpmf
from scripts.bench import logs
from scripts.bench.section import Bench, Row, Section

SALES, NEW_SHARE = (0, 1, 2, 5, 10), 0.1


def measure(bench: Bench) -> Iterator[Row]:
    if not (parts := logs.load(bench, "retail")):
        return
    rows, words = pd.concat(parts), logs.products()[["name"]]
    buyers = rows.drop_duplicates(logs.PAIR)["item"].value_counts()
    pool = buyers.index[buyers > SALES[-1]]
    new = np.random.default_rng(0).choice(pool, int(NEW_SHARE * len(pool)), replace=False)
    train = rows[~rows["item"].isin(new)]
    sales = rows[rows["item"].isin(new) & rows["user"].isin(train["user"])].drop_duplicates(logs.PAIR)
    places = sales.groupby("item").cumcount()
    test = sales[places >= SALES[-1]]
    for kind, columns in ("with times", [*logs.PAIR, "time"]), ("no times", logs.PAIR):
        model = dpmf.Recommender().fit(train[columns], item_features=words[words.index.isin(train["item"])])
        seconds = []
        for item in new:
            product, start = words.loc[[item]], time.perf_counter()
            model.partial_fit(item_features=product)
            seconds.append(time.perf_counter() - start)
        row: Row = {"kind": kind, "products": len(new), "add_ms": 1000 * np.median(seconds)}
        for count in SALES:
            sold = copy.copy(model).partial_fit(sales.loc[places < count, columns]) if count else model
            row[f"after_{count}"] = dpmf.ndcg_at_n(
                test, sold.recommend(test["user"].unique(), candidates=new)
            )
        yield row


SECTION = Section(
    "new_items",
    "New products, from their words",
    f"""A tenth of Online Retail's products with over {SALES[-1]} buyers are kept out of a default fit with
the descriptions as features. Each is then added by its description, and gets its first buyers. The figure is
NDCG at 10 among the new products, for their later buyers.""",
    measure,
    {
        "Log": "{kind}",
        "Products": "{products:.0f}",
        **{f"{count} sold": f"{{after_{count}:.3f}}" for count in SALES},
        "Adding one, ms": "{add_ms:.1f}",
    },
)
