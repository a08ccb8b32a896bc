"""The subcommands and their arguments. Imports nothing heavy, so that --help answers at once."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import dpmf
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
_FILES = "as text, Excel or Parquet, packed or not; - is standard input"

_NewCommand = Callable[[str, str, str, str], argparse.ArgumentParser]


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
    for declare in (_evaluate, _predict, _recommend, _similar, _demo):
        declare(command)
    return parser


def _train(command: _NewCommand, *, is_needed: bool) -> None:
    parser = command(
        "train",
        "RATINGS -o MODEL",
        "learn a model from a file of ratings",
        "A file with no ratings, such as one of clicks or purchases, is learned as events. Settings that you "
        "leave out are chosen on held-out rows, and the result on those is printed beside a baseline's.",
    )
    parser.add_argument("ratings", metavar="RATINGS", help=f"rows of user, item and rating, {_FILES}")
    parser.add_argument(
        "-o", "--output", metavar="MODEL", required=True, help="where to save it; replaces only a model"
    )
    parser.add_argument(
        "--validation", metavar="FILE", help="judge on these ratings instead of held-out rows"
    )
    _add_quiet(parser)
    if is_needed:  # these flags come from the native library, which no other help has to wait for
        from dpmf._cli.model_flags import add_model_flags

        add_model_flags(parser)
    add_file_flags(parser)


def _evaluate(command: _NewCommand) -> None:
    parser = command(
        "evaluate",
        "MODEL RATINGS",
        "measure a model on ratings it has not seen",
        "Gives RMSE and MAE for ratings, and precision, recall and NDCG of the top N for events.",
    )
    _add_model(parser)
    parser.add_argument("ratings", metavar="RATINGS", help=f"rows of user, item and rating, {_FILES}")
    parser.add_argument(
        "--liked", metavar="R", type=float, help="also measure the top N, with ratings of R or more as hits"
    )
    _add_length(parser)
    _add_quiet(parser)
    add_file_flags(parser)


def _predict(command: _NewCommand) -> None:
    parser = command(
        "predict",
        "MODEL PAIRS",
        "predict ratings for pairs of user and item",
        "Every row is answered, in order. An unknown user or item falls back on the averages.",
    )
    _add_model(parser)
    parser.add_argument("pairs", metavar="PAIRS", help=f"rows of user and item, {_FILES}")
    _add_raw_ids(parser)
    _add_quiet(parser)
    add_file_flags(parser, ratings=False)


def _recommend(command: _NewCommand) -> None:
    parser = command(
        "recommend",
        "MODEL [--user ID]... [-n N]",
        "list the best items that users have not rated",
        "An unknown user gets the best items overall.",
    )
    _add_model(parser)
    parser.add_argument("--user", metavar="ID", action="append", help="may be repeated (default: every user)")
    _add_list_flags(parser)
    parser.add_argument("--include-rated", action="store_true", help="also list what the user has rated")


def _similar(command: _NewCommand) -> None:
    parser = command(
        "similar",
        "MODEL [--item ID]... [-n N]",
        "list the items most like an item",
        "Items are alike when the same users like them.",
    )
    _add_model(parser)
    parser.add_argument("--item", metavar="ID", action="append", help="may be repeated (default: every item)")
    _add_list_flags(parser)


def _demo(command: _NewCommand) -> None:
    parser = command(
        "demo",
        "[--user N]",
        "train on MovieLens 100K and recommend films",
        "The data (GroupLens; for research use) is downloaded once, unless the folder $DPMF_DATA has it.",
    )
    parser.add_argument("--user", metavar="N", type=positive_integer, default=1, help="1 to 943 (default: 1)")
    _add_length(parser)
    parser.add_argument(
        "--offline", action="store_true", help="use a local copy or pip's index, not the publisher's site"
    )
    _add_quiet(parser)


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model_file", metavar="MODEL", help="a model saved by dpmf train")


def _add_length(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", type=positive_integer, default=10, help="items in a list (default: 10)")


def _add_list_flags(parser: argparse.ArgumentParser) -> None:
    _add_length(parser)
    parser.add_argument("--among", metavar="ID", action="append", help="list only this item; may be repeated")
    _add_raw_ids(parser)


def _add_raw_ids(parser: argparse.ArgumentParser) -> None:
    text = "in CSV, put no apostrophe before an id that a spreadsheet would compute, such as =1+1"
    parser.add_argument("--raw-ids", action="store_true", help=text)


def _add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="print only results, warnings and errors")
