"""The models that a release stores for the compatibility tests, and the questions that they are asked.

All data is generated. An older commit runs this too, so it uses only the public interface.
"""

import copy
import json
import pickle
import subprocess
import tempfile
import warnings
from datetime import date
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import clusters
import numpy as np
import pandas as pd

import dpmf

USERS, ITEMS, RATINGS = 70, 30, 1100
PICKS = {"rarity": 0.3, "popularity": 0, "like_power": 1}


def ratings(text_ids=False, rows=RATINGS):
    """Two tastes decide who has which item and how they rate it, so that a search finds more than noise."""
    random = np.random.default_rng(0)
    taste = random.normal(size=(USERS, 2)) @ random.normal(size=(2, ITEMS))
    appeal = taste + random.gumbel(size=taste.shape) + random.normal(size=ITEMS) / 2
    user, item = np.divmod(random.permutation(np.argsort(-appeal, axis=None)[:RATINGS])[:rows], ITEMS)
    stars = (2.5 + taste[user, item] + random.normal(size=rows) / 3).round().clip(1, 5)
    frame = pd.DataFrame({"user": 3 * user, "item": item, "rating": stars})
    if text_ids:
        return frame.assign(user=[f"user {n}" for n in user], item=[f"é{n:03}" for n in item])
    return frame


def events(**how):
    return ratings(**how)[["user", "item"]]


def counts(**how):
    frame = ratings(**how)
    return frame[["user", "item"]].assign(plays=3 ** (frame["rating"] - 1))


def signs():
    frame = ratings(rows=300)
    return frame.assign(rating=np.where(frame["rating"] > 3, 1, -1))


def other_ids():
    frame = ratings(rows=300)
    kinds = [lambda n: ("shop", n), lambda n: UUID(int=n), lambda n: date(2020, 1, 1 + n), Decimal]
    return frame.assign(
        user=[bytes([n, 255]) for n in frame["user"]], item=[kinds[n % 4](n) for n in frame["item"]]
    )


def item_features(items):
    """A column of each kind that has an encoding of its own."""
    items = np.array(items)
    return pd.DataFrame(
        {
            "item": items,
            "price": 1.3 ** (items * 7 % 31),
            "year": 1990 + items % 4,
            "added": pd.Timestamp("2020-01-01") + pd.to_timedelta(items * 11, "D"),
            "shelf": [["north", "south", None][n % 3] for n in items],
            "genres": [["Action|Comedy", "Drama", "Action|Drama", "Comedy"][n % 4] for n in items],
            "embedding": [[np.sin(n), np.cos(n)] for n in items],
        }
    )


def user_features(users):
    return pd.DataFrame({"user": users, "country": [["fr", "jp"][n % 2] for n in users]})


def features():
    """The last two users and items have features alone."""
    users = [3 * n for n in range(USERS + 2)]
    return {"user_features": user_features(users), "item_features": item_features(range(ITEMS + 2))}


def factorization(**params):
    return dpmf.MatrixFactorization(**{"factors": 3, "epochs": 6} | params)


def recommender(**params):
    return dpmf.Recommender(factors=3, **params)


def updated(model, *value):
    users, items = model.users_, model.items_
    return model.partial_fit([("late user", items[1], *value), (users[4], "late item", *value)])


def on_cluster(model, frame, **features):
    import dask.dataframe

    with clusters.local_client():
        return model.fit(dask.dataframe.from_pandas(frame, npartitions=3), **features)


def pruned():
    model = factorization(factors=4, l2=(0.1, 0.2), prune_rate=0.1, options={"bins": 2})
    return model.fit(ratings()[:250], validation=ratings()[250:300])


MODELS = {
    "mf-ratings": lambda: factorization(epochs=None).fit(ratings(text_ids=True)),
    "mf-updated": lambda: updated(factorization().fit(ratings(text_ids=True, rows=300)), 5),
    "mf-svdpp": lambda: factorization(model="svdpp", optimizer="adam").fit(ratings(rows=300)),
    "mf-pruned": pruned,
    "mf-logistic": lambda: factorization(loss="logistic").fit(signs()),
    "mf-events": lambda: factorization().fit(events(rows=300)),
    "mf-bpr": lambda: factorization(loss="bpr").fit(events(text_ids=True, rows=300)),
    "mf-other-ids": lambda: factorization().fit(other_ids()),
    "mf-counts": lambda: factorization(solver="als").fit(counts(rows=300)),
    "mf-sampler": lambda: factorization(solver="gibbs", epochs=20).fit(ratings(text_ids=True, rows=300)),
    "mf-features": lambda: factorization(solver="gibbs", epochs=20).fit(ratings(rows=300), **features()),
    "mf-cluster": lambda: on_cluster(factorization(), ratings()),
    "ratings": lambda: recommender().fit(ratings(text_ids=True)),
    "ratings-sgd": lambda: recommender(learning_rate=0.1).fit(ratings()),
    "ratings-updated": lambda: updated(recommender().fit(ratings(text_ids=True)), 5),
    "ratings-by-rating": lambda: recommender(rank_by="rating").fit(ratings(rows=300)),
    "ratings-picks": lambda: recommender(options={"picks": PICKS}).fit(ratings()),
    "ratings-features": lambda: recommender().fit(ratings(), **features()),
    "ratings-cluster": lambda: on_cluster(recommender(), ratings(text_ids=True)),
    "events": lambda: recommender().fit(events(text_ids=True)),
    "events-updated": lambda: updated(recommender().fit(events(text_ids=True))),
    "events-popularity": lambda: recommender(options={"picks": {"popularity": 0.3}}).fit(events(rows=300)),
    "events-bpr": lambda: recommender(loss="bpr").fit(events(rows=300)),
    "events-features": lambda: recommender().fit(events(), **features()),
    "events-cluster": lambda: on_cluster(recommender(), events()),
    "counts": lambda: recommender().fit(counts()),
    "counts-features-cluster": lambda: on_cluster(recommender(), counts(), **features()),
    "counts-updated": lambda: updated(recommender().fit(counts(text_ids=True)), 9),
}


def store_models(folder, names):
    for name in names:
        model = MODELS[name]()
        model.save(folder / f"{name}.npz")
        model.recommend(exclude_rated=False)  # use fills a model's caches, which a pickle may then hold too
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))


def store_libmf_file(folder, mf_train):
    with tempfile.TemporaryDirectory() as scratch:
        ratings(rows=300).to_csv(Path(scratch, "ratings"), index=False)
        command = [mf_train, "-k", "3", "--quiet", "ratings", folder / "libmf.txt"]
        subprocess.run(command, cwd=scratch, check=True)
    dpmf.import_libmf(folder / "libmf.txt").save(folder / "imported.npz")


def store_names(folder):
    """A pickled scorer or grid search refers to functions, and holds estimators that were never fitted."""
    public = {name: getattr(dpmf, name) for name in dpmf.__all__}
    unfitted = dpmf.MatrixFactorization(factors=5), dpmf.Recommender(factors=5)
    (folder / "names.pkl").write_bytes(pickle.dumps((public, *unfitted)))


def stored_models(folder):
    return sorted(path for path in folder.iterdir() if path.suffix in (".npz", ".txt", ".pickle"))


def open_model(path):
    if path.suffix == ".pickle":
        return pickle.loads(path.read_bytes())
    return dpmf.import_libmf(path) if path.suffix == ".txt" else dpmf.load(path)


def questions(model):
    """Functions that ask the model something, by name. Recorded answers rely on each staying as it is."""
    users, items = list(model.users_[:3]), list(model.items_[:3])
    last_user, last_item, some_items = model.users_[-1], model.items_[-1], list(model.items_[2:14])
    pairs = [*zip(users, items, strict=True), ("stranger", items[0])]
    has_values = not model.implicit_ or getattr(model, "feedback_", None) == "counts"

    def after_new_rows():
        rows = [("newcomer", items[0], 5), ("newcomer", items[2], 2), (users[0], last_item, 4)]
        twin = copy.deepcopy(model).partial_fit([row if has_values else row[:2] for row in rows])
        return [twin.recommend(["newcomer", *users[:2]], 3), twin.predict([("newcomer", items[1]), *pairs])]

    def after_new_features():
        twin = copy.deepcopy(model).partial_fit(item_features=item_features([50]))
        return [twin.similar_items([50], 2), twin.recommend(users, 1, candidates=[50])]

    return {
        "class": lambda: type(model).__name__,
        "ids": lambda: [model.users_.tolist(), model.items_.tolist()],
        "params": model.get_params,
        "settings": lambda: model.settings_,
        "holdout": lambda: model.holdout_,
        "list_holdout": lambda: model.list_holdout_,
        "feedback": lambda: model.feedback_,
        "implicit": lambda: model.implicit_,
        "columns": lambda: [model.n_features_in_, getattr(model, "feature_names_in_", None)],
        "history": lambda: model.history_.fillna(-1),
        "factors": lambda: [model.user_factors_[[0, -1]], model.item_factors_[[0, -1]]],
        "predict": lambda: model.predict(pairs),
        "predict_std": lambda: model.predict([*pairs, (last_user, last_item)], return_std=True),
        "recommend": lambda: model.recommend([*users, "stranger"], 3),
        "recommend_among": lambda: model.recommend(
            [users[0], last_user, "stranger"], 3, candidates=[*some_items, last_item], exclude=some_items[:4]
        ),
        "recommend_rated": lambda: model.recommend(users[:1], 3, exclude_rated=False),
        "recommend_new": lambda: model.recommend_new(
            items[:2] if model.implicit_ else dict.fromkeys(items[:2], 1), 3
        ),
        "recommend_new_values": lambda: model.recommend_new(
            {items[0]: 5, items[2]: 2}, 3, exclude=[items[1]]
        ),
        "recommend_users": lambda: model.recommend_users([items[0], last_item], 2),
        "similar_items": lambda: model.similar_items(items, 2),
        "similar_users": lambda: model.similar_users([users[0], last_user], 2),
        "explain": lambda: model.explain(users[0], last_item, 3),
        "after_new_rows": after_new_rows,
        "after_new_features": after_new_features,
    }


def answer(question):
    """In JSON's types. A float keeps 7 digits, since the tests allow for more than that difference."""

    def plain(value):
        if isinstance(value, pd.DataFrame):
            return value.to_dict("list")
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        text = json.dumps(question(), default=plain)
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.7g}"))


def every_answer(folder):
    """For each stored model, its answers to the questions that its kind and this version of dpmf can take."""
    found = {}
    for path in stored_models(folder):
        found[path.name] = {}
        for name, question in questions(open_model(path)).items():
            try:
                found[path.name][name] = answer(question)
            except (AttributeError, TypeError, ValueError) as error:
                print(f"{path.name} has no answer to {name}: {error}")
    return found
