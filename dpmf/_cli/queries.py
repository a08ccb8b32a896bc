"""The subcommands that print the result of one method of a saved model."""

from argparse import Namespace

import pandas as pd

import dpmf
from dpmf._cli.features import load_with_features
from dpmf._cli.inputs import read_file, warn_of_unknown_pairs
from dpmf._cli.lists import with_text_cells, write_lists
from dpmf._cli.output import write_results
from dpmf._cli.rules import given_rules
from dpmf._ranking import queries


def predict(args: Namespace) -> None:
    model = load_with_features(args)
    pairs = read_file(args.pairs, args, pairs=True)
    warn_of_unknown_pairs(pairs, model)
    answers = model.predict(pairs, return_std=True) if args.std else (model.predict(pairs),)
    columns = dict(zip(("prediction", "std"), answers, strict=False))
    write_results(pairs.assign(**columns), raw_ids=args.raw_ids)


def recommend_new(args: Namespace) -> None:
    model, items = load_with_features(args), args.item
    if args.value is None and not model.implicit_:
        raise ValueError("this model learned from ratings, so give a --value for each --item")
    if args.value is not None:
        if len(args.value) != len(items):
            raise ValueError(f"there are {len(items)} of --item but {len(args.value)} of --value")
        items = pd.DataFrame({"item": items, "weight" if model.implicit_ else "rating": args.value})
    lists = model.recommend_new(
        items,
        args.n,
        candidates=args.among,
        exclude=args.exclude,
        exclude_rated=not args.include_rated,
        rules=given_rules(args, model),
    )
    write_results(with_text_cells(lists), raw_ids=args.raw_ids)


def recommend_users(args: Namespace) -> None:
    model, exclude_rated = load_with_features(args), not args.include_rated
    listing = queries.recommend_users(
        model._state, args.item, args.n, args.among, exclude_rated, model._threads
    )
    write_lists(listing, args)


def similar_items(args: Namespace) -> None:
    model = load_with_features(args)
    choice = model._choice(args.n, args.among, None, given_rules(args, model))
    write_lists(queries.similar_items(model._live_state, args.item, choice), args)


def similar_users(args: Namespace) -> None:
    model = load_with_features(args)
    write_lists(queries.similar_users(model._state, args.user, args.n, args.among, model._threads), args)


def explain(args: Namespace) -> None:
    model = dpmf.load(args.model_file)
    write_results(
        model.explain(args.user, args.item, args.n, by=args.by, next_event=args.next), raw_ids=args.raw_ids
    )
