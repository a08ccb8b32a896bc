"""`dpmf recommend-users`."""

from argparse import Namespace

from dpmf._cli.features import load_with_features
from dpmf._cli.output import write_results


def run(args: Namespace) -> None:
    model = load_with_features(args)
    lists = model.recommend_users(
        args.item, args.n, candidates=args.among, exclude_rated=not args.include_rated
    )
    write_results(lists, raw_ids=args.raw_ids)
