"""`dpmf evaluate`."""

from argparse import Namespace

import pandas as pd

import dpmf
from dpmf._cli.inputs import read_file, warn_of_trained_pairs, warn_of_unknown_pairs
from dpmf._cli.output import write_results
from dpmf._serving.selections import expecting_unknown_users


def run(args: Namespace) -> None:
    model = dpmf.load(args.model_file)
    rows = read_file(args.ratings, args)
    warn_of_unknown_pairs(rows, model)
    if args.baselines:
        write_results(dpmf.evaluate(model, rows, args.n, liked=args.liked).reset_index())
        return
    warn_of_trained_pairs(rows, model)
    has_errors = "rating" in rows and not model.implicit_
    metrics = _errors(model, rows) if has_errors else {}
    if args.liked is not None or not has_errors:
        metrics |= _ranking(model, _liked(rows, args.liked), args.n)
    write_results(pd.DataFrame(metrics.items(), columns=["metric", "value"]))


def _errors(model: dpmf.MatrixFactorization, ratings: pd.DataFrame) -> dict[str, float]:
    actual, predicted = ratings["rating"], model.predict(ratings)
    return {"rmse": dpmf.rmse(actual, predicted), "mae": dpmf.mae(actual, predicted)}


def _liked(rows: pd.DataFrame, lowest: float | None) -> pd.DataFrame:
    if "weight" in rows:
        rows = rows[rows.groupby(["user", "item"])["weight"].transform("sum") > 0]
        if rows.empty:
            raise ValueError("no pair is relevant: every weight is 0 or below")
    if lowest is None:
        return rows
    role = "rating" if "rating" in rows else "weight"
    if role not in rows:
        raise ValueError("--liked needs ratings, but the file holds events")
    if not rows[role].max() >= lowest:
        raise ValueError(f"no {role} reaches --liked {lowest:g}: the highest is {rows[role].max():g}")
    return rows[rows[role] >= lowest]


def _ranking(model: dpmf.MatrixFactorization, relevant: pd.DataFrame, n: int) -> dict[str, float]:
    with expecting_unknown_users():  # they have been named already
        lists = model.recommend(relevant["user"].unique(), n)
    measures = {"precision": dpmf.precision_at_n, "recall": dpmf.recall_at_n, "ndcg": dpmf.ndcg_at_n}
    return {f"{name}@{n}": measure(relevant, lists, n) for name, measure in measures.items()}
