"""Arguments that several subcommands have."""

import argparse
from collections.abc import Callable

from dpmf._cli.flags import positive_integer

FILES = "as text, Excel or Parquet, packed or not; - is standard input"

NewCommand = Callable[[str, str, str, str], argparse.ArgumentParser]


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model_file", metavar="MODEL", help="a model saved by dpmf train")


def add_ratings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("ratings", metavar="RATINGS", help=f"rows of user, item and rating, {FILES}")


def add_length(parser: argparse.ArgumentParser, listed: str = "item") -> None:
    parser.add_argument("-n", type=positive_integer, default=10, help=f"{listed}s in a list (default: 10)")


def add_raw_ids(parser: argparse.ArgumentParser) -> None:
    text = "in CSV, put no apostrophe before an id that a spreadsheet would compute, such as =1+1"
    parser.add_argument("--raw-ids", action="store_true", help=text)


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="print only results, warnings and errors")


def add_features(parser: argparse.ArgumentParser, purpose: str = "that the model lacks") -> None:
    for role in ("user", "item"):
        text = f"a row of numbers, categories or tags for each {role} {purpose}"
        parser.add_argument(f"--{role}-features", metavar="FILE", help=text)


def add_scheduler(parser: argparse.ArgumentParser, work: str) -> None:
    text = f"{work} on the Dask cluster at this address, such as tcp://HOST:8786"
    parser.add_argument("--scheduler", metavar="ADDRESS", help=text)


def add_rank_by(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rank-by",
        choices=["auto", "rating"],
        help="rating orders lists by the predicted rating alone (default: by what people pick and like)",
    )
