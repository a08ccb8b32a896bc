"""The subcommands that hold data out, and measure a model on it."""

from argparse import ArgumentTypeError
from contextlib import suppress

from dpmf._cli.arguments.shared import (
    NewCommand,
    add_length,
    add_model,
    add_quiet,
    add_ratings,
    add_scheduler,
)
from dpmf._cli.flags import add_file_flags


def declare(command: NewCommand) -> None:
    _split(command)
    _evaluate(command)


def _split(command: NewCommand) -> None:
    parser = command(
        "split",
        "RATINGS --train FILE --test FILE",
        "split ratings into a training and a test file",
        "Both get the columns user and item, and any rating, weight and time. "
        "They are CSV, or Parquet if the name ends in .parquet.",
    )
    add_ratings(parser)
    add = parser.add_argument
    add("--train", metavar="FILE", required=True, help="where to write the training part")
    add("--test", metavar="FILE", required=True, help="where to write the test part")
    add(
        "--by",
        choices=["row", "pair", "user", "time"],
        default="row",
        help="what the test file gets: random rows (default), all the rows of random user-item pairs, "
        "all the rows of random users, or the latest rows",
    )
    add(
        "--test-size",
        metavar="SHARE",
        type=_share,
        default=0.2,
        help="the test file's share of the rows (default: 0.2)",
    )
    add("--seed", metavar="N", type=_seed, default=0, help="the seed of the random choice (default: 0)")
    add("--force", action="store_true", help="replace files that exist, other than RATINGS")
    add_quiet(parser)
    add_file_flags(parser)


def _evaluate(command: NewCommand) -> None:
    parser = command(
        "evaluate",
        "MODEL RATINGS",
        "measure a model on ratings it has not seen",
        "Gives RMSE and MAE for ratings, and precision, recall and NDCG of the top N for events.",
    )
    add_model(parser)
    add_ratings(parser)
    parser.add_argument(
        "--liked",
        metavar="R",
        type=float,
        help="also measure the top N, counting ratings of R or more as hits",
    )
    parser.add_argument(
        "--baselines",
        action="store_true",
        help="instead, compare the model's top N with lists of the most popular and the best-rated items",
    )
    parser.add_argument(
        "--train",
        metavar="FILE",
        help="the training rows, needed to measure the top N of a model trained on a cluster",
    )
    add_scheduler(parser, "read the files of --train")
    add_length(parser)
    add_quiet(parser)
    add_file_flags(parser)


def _share(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise ArgumentTypeError(f"{text!r} is not a share between 0 and 1, such as 0.2")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is not a whole number from 0")
    return int(text)
