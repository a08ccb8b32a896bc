"""`dpmf evaluate`."""

from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dpmf
from dpmf._cli.cluster import cluster_of, read_seen
from dpmf._cli.console import report
from dpmf._cli.inputs import read_file, warn_of_unknown_pairs
from dpmf._cli.output import write_results
from dpmf._cli.plot import check_plot, plot
from dpmf._data.ids import UNKNOWN
from dpmf._data.inputs import as_pairs
from dpmf._data.remarks import warn_if_off_the_scale
from dpmf._data.training_rows import LocalRows
from dpmf._evaluation.comparison import recommend_method
from dpmf._evaluation.leaks import warn_if_not_later
from dpmf._evaluation.mismatch import IN_LISTS, IN_PREDICTIONS, warn_of_trained_rows
from dpmf._ranking.lent_rows import lent_history
from dpmf._ranking.missing_rows import cannot_measure_lists
from dpmf._ranking.selections import expecting_unknown_users


def run(args: Namespace) -> None:
    if args.scheduler is not None and args.train is None:
        raise ValueError("--scheduler is for reading the training pairs: give them as --train")
    if args.plot is not None:
        check_plot(Path(args.plot).expanduser())
    model = dpmf.load(args.model_file)
    history = model._state.history
    rows = read_file(args.ratings, args, also=() if history.timeline is None else ("time",))
    if args.baselines or args.intervals or args.other or args.plot is not None:
        _compare(model, rows, args)
        return
    has_errors = "rating" in rows and not model.implicit_
    has_lists = args.liked is not None or args.next or args.include_rated or not has_errors
    outcomes = [IN_PREDICTIONS] * has_errors + [IN_LISTS] * has_lists
    warn_of_unknown_pairs(rows, model, [*map(", and ".join, zip(*outcomes, strict=True))])
    if has_errors:
        warn_if_off_the_scale(rows["rating"].to_numpy(), model._state.scale)
    if history.timeline is not None:
        warn_if_not_later(LocalRows(rows), history)
    if not args.include_rated:
        warn_of_trained_rows(
            as_pairs(rows), model._state, "; if they are repeats, --include-rated counts them"
        )
    metrics = _errors(model, rows) if has_errors else {}
    if has_lists:
        relevant = _liked(rows, args.liked)
        metrics |= _ranking(model, relevant, _training_rows(model, relevant, args), args)
    write_results(pd.DataFrame(metrics.items(), columns=["metric", "value"]))


def _compare(model: dpmf.MatrixFactorization, rows: pd.DataFrame, args: Namespace) -> None:
    train = _training_rows(model, rows, args)
    if (
        train is None
        and args.train is not None
        and args.scheduler is None
        and model._state.history.timeline is None
    ):
        train = read_file(args.train, args, also=("time",))
    table = dpmf.evaluate(
        model,
        rows,
        args.n,
        liked=args.liked,
        train=train,
        exclude_rated=not args.include_rated,
        next_event=args.next,
        others=_other_lists(args),
        intervals=True,
    )
    values = table["value"].unstack(sort=False).rename_axis(columns=None)
    write_results((table if args.intervals else values).reset_index())
    if args.plot is not None:
        plot(table, Path(args.plot).expanduser())
        report(args, f"Drew {args.plot}.")


def _other_lists(args: Namespace) -> dict[str, pd.DataFrame]:
    lists = {}
    for given in args.other or ():
        name, _, path = given.partition("=")
        if not (name and path) or name in lists:
            raise ValueError(
                f"--other takes a name of its own and a file, such as today=lists.csv: got {given!r}"
            )
        lists[name] = read_file(path, args, pairs=True, also=("order",))
    return lists


def _training_rows(model: dpmf.MatrixFactorization, rows: pd.DataFrame, args: Namespace) -> Any:
    """The histories of the rows' users, or None if the model holds them itself."""
    fitted = model._state
    if not fitted.tallies:
        return None
    if args.train is None:
        raise cannot_measure_lists()
    users = np.unique(fitted.users.rows(as_pairs(rows).users))
    with nullcontext() if args.scheduler is None else cluster_of(args) as cluster:
        return lent_history(
            fitted, read_seen(model, args.train, args, cluster), users[users != UNKNOWN], "test user"
        )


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


def _ranking(
    model: dpmf.MatrixFactorization, relevant: pd.DataFrame, train: Any, args: Namespace
) -> dict[str, float]:
    n, recommend = args.n, recommend_method(model, is_next=args.next)
    with expecting_unknown_users():  # `run` has warned of them already
        lists = recommend(
            relevant["user"].unique(),
            n,
            exclude_rated=not args.include_rated,
            train=train,
        )
    measures = {"precision": dpmf.precision_at_n, "recall": dpmf.recall_at_n, "ndcg": dpmf.ndcg_at_n}
    return {f"{name}@{n}": measure(relevant, lists, n) for name, measure in measures.items()}
