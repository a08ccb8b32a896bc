"""`dpmf demo`."""

import io
import os
import sys
from argparse import Namespace
from contextlib import suppress

from dpmf._cli.console import report
from dpmf._cli.inputs import describe
from dpmf._cli.output import write_results
from dpmf._cli.train import fit, holdout_results
from dpmf._datasets.movielens import load_100k

_FAVOURITES = 5


def run(args: Namespace) -> None:
    _check_output()
    report(args, "MovieLens 100K: Harper and Konstan 2015, GroupLens. For research use.")
    ratings, titles = load_100k(offline=args.offline)
    report(args, f"Read {describe(ratings)}.")
    own = ratings[ratings["user"] == args.user]
    if own.empty:
        raise ValueError(f"there is no user {args.user}: they run from 1 to {ratings['user'].max()}")

    def title(item: int) -> str:
        return titles.get(item, f"film {item}")

    model = fit(ratings, args)
    for description, result in holdout_results(model):
        figures = "{model:.4f} against {baseline:.4f}".format_map(result)
        report(args, f"{result['metric'].upper()} {figures}, {description}.")
    favourites = "; ".join(map(title, own.nlargest(_FAVOURITES, "rating")["item"]))
    report(args, f"User {args.user} liked {favourites}.")
    films = model.recommend(args.user, args.n)
    write_results(films.assign(title=films["item"].map(title))[["title", "score"]])


def _check_output() -> None:
    """Fails before training if standard output is closed, read-only or full, which an empty write shows."""
    if sys.stdout is None:
        raise ValueError("standard output is closed, so the films could not be shown")
    with suppress(io.UnsupportedOperation):  # a notebook's standard output has no descriptor
        os.write(sys.stdout.fileno(), b"")
