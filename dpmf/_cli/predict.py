"""`dpmf predict`."""

from argparse import Namespace

import dpmf
from dpmf._cli.inputs import read_file, warn_of_unknown_pairs
from dpmf._cli.output import write_results


def run(args: Namespace) -> None:
    model = dpmf.load(args.model_file)
    pairs = read_file(args.pairs, args, pairs=True)
    warn_of_unknown_pairs(pairs, model)
    write_results(pairs.assign(prediction=model.predict(pairs)), raw_ids=args.raw_ids)
