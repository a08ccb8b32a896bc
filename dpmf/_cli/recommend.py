"""`dpmf recommend`."""

from argparse import Namespace
from typing import Any

import pandas as pd

import dpmf
from dpmf._cli.cluster import cluster_of, read_seen
from dpmf._cli.console import report
from dpmf._cli.features import load_with_features
from dpmf._cli.flags import flag_for, given
from dpmf._cli.inputs import STANDARD_INPUT, read_file, warn_of_unknown
from dpmf._cli.lists import write_lists
from dpmf._cli.rules import given_rules
from dpmf._evaluation.comparison import recommend_method
from dpmf._ranking import queries
from dpmf._ranking.blend import Purpose
from dpmf._wording import counted


def run(args: Namespace) -> None:
    if [args.among_pairs, args.exclude_pairs, args.train].count(STANDARD_INPUT) > 1:
        raise ValueError("only one of --among-pairs, --exclude-pairs and --train can read standard input")
    _check_parquet_flags(args)
    model = load_with_features(args)
    if args.rank_by == "rating":
        if model.implicit_:
            raise ValueError("--rank-by rating needs a model of ratings, and this one learned from events")
        model._fitted = model._state.ranked_by_rating()
    if args.parquet is None:
        _print_lists(model, args)
    else:
        _write_parquet(model, args)


def _check_parquet_flags(args: Namespace) -> None:
    if args.parquet is None and args.scheduler is not None:
        raise ValueError("a cluster writes its lists to a folder: name a new one with --parquet")
    narrowing = [
        *given(args, ["user", "among", "among_pairs", "exclude"]),
        *filter(vars(args).get, ["next", "again"]),
    ]
    if args.parquet is not None and narrowing:
        raise ValueError(
            f"--parquet writes every user's list from all items: leave out {flag_for(min(narrowing))}"
        )


def _write_parquet(model: dpmf.MatrixFactorization, args: Namespace) -> None:
    with cluster_of(args) as cluster:
        seen = None if args.exclude_pairs is None else read_seen(model, args.exclude_pairs, args, cluster)
        train = None if args.train is None else read_seen(model, args.train, args, cluster)
        rules = given_rules(args, model)
        model.recommend_to_parquet(
            args.parquet, seen, args.n, exclude_rated=not args.include_rated, rules=rules, train=train
        )
    report(args, f"Wrote the lists of {counted(len(model.users_), 'user')} to {args.parquet}.")


def _print_lists(model: dpmf.MatrixFactorization, args: Namespace) -> None:
    candidates, exclude = args.among, args.exclude
    if args.among_pairs is not None:
        of_histories = dict.fromkeys(["weight_column", "time_column"])  # candidates have no such columns
        candidates = read_file(args.among_pairs, Namespace(**vars(args) | of_histories), pairs=True)
    warn_of_unknown(exclude or [], model.items_, "item", "there is nothing to exclude")
    if args.exclude_pairs is not None:
        # The library takes one kind of exclusion at a time, so those for everyone narrow the candidates.
        if exclude:
            candidates = _without(exclude, model.items_ if candidates is None else candidates)
        exclude = read_seen(model, args.exclude_pairs, args)
    train = None if args.train is None or args.again else read_seen(model, args.train, args)
    choice = model._choice(args.n, candidates, exclude, given_rules(args, model), train)
    if args.again:
        if not isinstance(model, dpmf.Recommender):
            raise ValueError("--again needs a Recommender, such as dpmf train makes")
        listing = queries.recommend_again(model._live_state, args.user, choice)
    else:
        recommend_method(model, is_next=args.next)  # refuses a model that has no such lists
        purpose = Purpose("next" if args.next else "later", args.include_rated)
        listing = queries.recommend(model._live_state, args.user, choice, purpose)
    write_lists(listing, args)


def _without(items: list[str], candidates: Any) -> Any:
    if isinstance(candidates, pd.DataFrame):
        return candidates[~candidates["item"].isin(items)]
    return [item for item in candidates if str(item) not in items]
