"""`dpmf explain`."""

from argparse import Namespace

import dpmf
from dpmf._cli.output import write_results


def run(args: Namespace) -> None:
    model = dpmf.load(args.model_file)
    write_results(model.explain(args.user, args.item, args.n), raw_ids=args.raw_ids)
