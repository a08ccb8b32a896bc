"""`dpmf similar-users`."""

from argparse import Namespace

from dpmf._cli.features import load_with_features
from dpmf._cli.output import write_results


def run(args: Namespace) -> None:
    model = load_with_features(args)
    write_results(model.similar_users(args.user, args.n, candidates=args.among), raw_ids=args.raw_ids)
