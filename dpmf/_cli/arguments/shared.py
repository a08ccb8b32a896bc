"""Arguments that several subcommands have."""

import argparse
from collections.abc import Callable

from dpmf._cli.flags import positive_integer

FILES = (
    "as text, JSON, Excel or Parquet, compressed or not, in a file, folder or quoted pattern; "
    "- is standard input"
)

NewCommand = Callable[[str, str, str, str], argparse.ArgumentParser]


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model_file", metavar="MODEL", help="a model saved by dpmf train or from Python")


def add_ratings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "ratings", metavar="RATINGS", help=f"rows of user, item and an optional rating or count, {FILES}"
    )


def add_length(parser: argparse.ArgumentParser, listed: str = "item") -> None:
    parser.add_argument("-n", type=positive_integer, default=10, help=f"{listed}s in a list (default: 10)")


def add_raw_ids(parser: argparse.ArgumentParser) -> None:
    text = "write ids to CSV unchanged (by default one like a formula, such as =1+1, gets an apostrophe)"
    parser.add_argument("--raw-ids", action="store_true", help=text)


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="print only results, warnings and errors")


def add_features(parser: argparse.ArgumentParser, purpose: str = "that the model does not know yet") -> None:
    for role in ("user", "item"):
        text = f"a table with a row of numbers, categories or tags for each {role} {purpose}"
        parser.add_argument(f"--{role}-features", metavar="FILE", help=text)


def add_scheduler(parser: argparse.ArgumentParser, work: str) -> None:
    text = f"{work} on the Dask cluster at this address, such as tcp://HOST:8786"
    parser.add_argument("--scheduler", metavar="ADDRESS", help=text)


def add_rank_by(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rank-by",
        choices=["auto", "rating"],
        help="rating: order lists by the predicted rating alone; "
        "auto (default): by how likely the user is to choose an item and to like it",
    )
