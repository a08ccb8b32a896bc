"""`dpmf recommend-users`."""

from argparse import Namespace

import dpmf
from dpmf._cli.output import write_results


def run(args: Namespace) -> None:
    model = dpmf.load(args.model_file)
    lists = model.recommend_users(
        args.item, args.n, candidates=args.among, exclude_rated=not args.include_rated
    )
    write_results(lists, raw_ids=args.raw_ids)
