"""The subcommands and their arguments. Imports nothing heavy, so that --help answers at once."""

import argparse
from collections.abc import Sequence
from typing import Any

import dpmf
from dpmf._cli.arguments import evaluation, lists
from dpmf._cli.arguments.shared import (
    FILES,
    NewCommand,
    add_features,
    add_length,
    add_model,
    add_quiet,
    add_rank_by,
    add_ratings,
    add_raw_ids,
    add_scheduler,
)
from dpmf._cli.flags import add_file_flags, positive_integer

_OVERVIEW = """\
Recommendations from your own ratings, by matrix factorization.

Results go to standard output: a table on a terminal, CSV in a pipe or a file."""
_EXAMPLES = """\
examples:
  dpmf train ratings.csv -o model.npz
  dpmf recommend model.npz --user alice
  dpmf predict model.npz pairs.csv > predictions.csv

`dpmf COMMAND --help` describes a command."""


class _Version(argparse.Action):
    """Looks the version up only when asked, which takes longer than all the rest of --help."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"dpmf {dpmf.__version__}")
        parser.exit()


def build_parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dpmf",
        description=_OVERVIEW,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("-V", "--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")

    def command(name: str, usage: str, summary: str, details: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            usage=f"%(prog)s {usage} [options]",
            prog=f"dpmf {name}",
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}. {details}",
            allow_abbrev=False,
        )

    _train(command, is_needed="train" in argv)
    for declare in (evaluation.declare, _predict, lists.declare, _demo):
        declare(command)
    return parser


def _train(command: NewCommand, *, is_needed: bool) -> None:
    parser = command(
        "train",
        "RATINGS -o MODEL",
        "learn a model from a file of ratings, counts or events",
        "Settings that you leave out are chosen by testing on rows that are held out of training. "
        "The model's result on those rows is printed beside that of a simple baseline.",
    )
    add_ratings(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="MODEL",
        required=True,
        help="where to save the model; replaces an earlier model, but no other file",
    )
    parser.add_argument(
        "--validation", metavar="FILE", help="choose the settings on this file instead of on held-out rows"
    )
    parser.add_argument(
        "--feedback",
        metavar="KIND",
        help="what the numbers are: ratings, counts, events or times (default: decided from the data)",
    )
    add_features(parser, "that you can describe, with or without ratings")
    add_rank_by(parser)
    add_scheduler(parser, "read the files of RATINGS and train")
    add_quiet(parser)
    if is_needed:  # these flags come from the native library, which no other help has to wait for
        from dpmf._cli.model_flags import add_model_flags

        add_model_flags(parser)
    add_file_flags(parser)


def _predict(command: NewCommand) -> None:
    parser = command(
        "predict",
        "MODEL PAIRS",
        "predict ratings for pairs of user and item",
        "Every row is answered, in order. An unknown user or item falls back on the averages.",
    )
    add_model(parser)
    parser.add_argument("pairs", metavar="PAIRS", help=f"rows of user and item, {FILES}")
    parser.add_argument(
        "--std",
        action="store_true",
        help="add each rating's standard deviation; needs a model from the Gibbs sampler (--solver gibbs)",
    )
    add_features(parser)
    add_raw_ids(parser)
    add_quiet(parser)
    add_file_flags(parser, ratings=False)


def _demo(command: NewCommand) -> None:
    parser = command(
        "demo",
        "[--user N]",
        "train on MovieLens 100K and recommend films",
        "The data (GroupLens; for research use) is downloaded once, unless the folder $DPMF_DATA has it.",
    )
    parser.add_argument(
        "--user",
        metavar="N",
        type=positive_integer,
        default=1,
        help="the user to recommend for, 1 to 943 (default: 1)",
    )
    add_length(parser)
    add_rank_by(parser)
    parser.add_argument(
        "--offline",
        action="store_true",
        help="skip GroupLens's site: use a local copy, or else download one through pip",
    )
    add_quiet(parser)
