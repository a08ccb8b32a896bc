"""`dpmf similar-users`."""

from argparse import Namespace

import dpmf
from dpmf._cli.output import write_results


def run(args: Namespace) -> None:
    model = dpmf.load(args.model_file)
    write_results(model.similar_users(args.user, args.n, candidates=args.among), raw_ids=args.raw_ids)
