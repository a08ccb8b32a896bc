"""`dpmf predict`."""

from argparse import Namespace

from dpmf._cli.features import load_with_features
from dpmf._cli.inputs import read_file, warn_of_unknown_pairs
from dpmf._cli.output import write_results


def run(args: Namespace) -> None:
    model = load_with_features(args)
    pairs = read_file(args.pairs, args, pairs=True)
    warn_of_unknown_pairs(pairs, model)
    answers = model.predict(pairs, return_std=True) if args.std else (model.predict(pairs),)
    columns = dict(zip(("prediction", "std"), answers, strict=False))
    write_results(pairs.assign(**columns), raw_ids=args.raw_ids)
