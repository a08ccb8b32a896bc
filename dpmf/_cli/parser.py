"""The subcommands and their arguments. Imports nothing heavy, so that --help answers at once."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import dpmf
from dpmf._cli import flags

_OVERVIEW = """\
Recommendations from your own ratings, by matrix factorization.

Results go to standard output: a table on a terminal, CSV in a pipe or a file."""
_EXAMPLES = """\
examples:
  dpmf train ratings.csv -o model.npz
  dpmf recommend model.npz --user alice
  dpmf predict model.npz pairs.csv > predictions.csv

`dpmf COMMAND --help` describes a command."""

NewCommand = Callable[[str, str, str, str], argparse.ArgumentParser]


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

    def command(run: str, usage: str, summary: str, details: str) -> argparse.ArgumentParser:
        """`run` is "module:function" in this package, and `usage` starts with the subcommand's name."""
        name = usage.split()[0]
        subcommand = commands.add_parser(
            name,
            usage=f"dpmf {usage} [options]",
            prog=f"dpmf {name}",
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}. {details}",
            allow_abbrev=False,
        )
        subcommand.set_defaults(run=run)
        return subcommand

    _train(command, is_needed="train" in argv)
    for declare in (
        _split,
        _evaluate,
        _predict,
        _recommend,
        _recommend_new,
        _recommend_users,
        _similar,
        _explain,
        _serve,
        _demo,
    ):
        declare(command)
    return parser


def _train(command: NewCommand, *, is_needed: bool) -> None:
    parser = command(
        "train:run",
        "train RATINGS [MORE]... -o MODEL",
        "learn a model from a file of ratings, counts or events",
        "A column of times is used if there is one. "
        "Settings that you leave out are chosen by testing on rows that are held out of training. "
        "The model's result on those rows is printed beside that of the best simple baseline.",
    )
    flags.add_ratings(parser)
    parser.add_argument("more", metavar="MORE", nargs="*", help="more files with the same columns")
    text = "also learn from this file of dpmf serve, and leave out the ids that were deleted there"
    parser.add_argument("--events", metavar="FILE", help=text)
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
    parser.add_argument(
        "--signals",
        metavar="NAME[,...]",
        type=lambda text: [name.strip().replace("-", "_") for name in text.split(",")],
        help="use only these of factors, popularity, close_items, close_users, recent_taste, follows, "
        "trending and repeats (default: all that the data allows)",
    )
    flags.add_features(parser, "that you can describe, with or without ratings")
    flags.add_rank_by(parser)
    flags.add_scheduler(parser, "read the files of RATINGS and train")
    flags.add_quiet(parser)
    if is_needed:  # these flags come from the native library, which no other help has to wait for
        from dpmf._cli.model_flags import add_model_flags

        add_model_flags(parser)
    flags.add_file_flags(parser)


def _split(command: NewCommand) -> None:
    parser = command(
        "split:run",
        "split RATINGS --train FILE --test FILE",
        "split ratings into a training and a test file",
        "Both get the columns user and item, and any rating, weight and time. "
        "They are CSV, or Parquet if the name ends in .parquet.",
    )
    flags.add_ratings(parser)
    add = parser.add_argument
    add("--train", metavar="FILE", required=True, help="where to write the training part")
    add("--test", metavar="FILE", required=True, help="where to write the test part")
    add(
        "--by",
        choices=["row", "pair", "user", "time", "last"],
        default="row",
        help="what the test file gets: random rows (default), all the rows of random user-item pairs, "
        "all the rows of random users, the latest rows, or each user's last row",
    )
    add("--at", metavar="TIME", help="with --by time, when the test file starts, such as 2024-01-31")
    add(
        "--test-size",
        metavar="SHARE",
        type=flags.fraction,
        default=0.2,
        help="the test file's share of the rows (default: 0.2)",
    )
    add(
        "--seed",
        metavar="N",
        type=flags.whole_number,
        default=0,
        help="the seed of the random choice (default: 0)",
    )
    add("--force", action="store_true", help="replace files that exist, other than RATINGS")
    flags.add_raw_ids(parser)
    flags.add_quiet(parser)
    flags.add_file_flags(parser)


def _evaluate(command: NewCommand) -> None:
    parser = command(
        "evaluate:run",
        "evaluate MODEL RATINGS",
        "measure a model on ratings it has not seen",
        "Gives RMSE and MAE for ratings, and precision, recall and NDCG of the top N for events.",
    )
    flags.add_model(parser)
    flags.add_ratings(parser)
    parser.add_argument(
        "--liked",
        metavar="R",
        type=float,
        help="also measure the top N, counting ratings of R or more as hits",
    )
    parser.add_argument(
        "--baselines",
        action="store_true",
        help="instead, compare the model's top N with simple lists, such as the most popular items",
    )
    add = parser.add_argument
    add(
        "--other",
        metavar="NAME=FILE",
        action="append",
        help="as --baselines, with your own lists too: rows of user and item, best first; may be repeated",
    )
    add("--intervals", action="store_true", help="as --baselines, with a 95%% interval for each figure")
    add("--plot", metavar="FILE", help="as --baselines, and draw the figures to this .png, .svg or .pdf file")
    add(
        "--include-rated",
        action="store_true",
        help="let the lists have a user's own items, and count repeats",
    )
    add("--next", action="store_true", help="measure the lists for each user's next event")
    parser.add_argument(
        "--train",
        metavar="FILE",
        help="the training rows, needed to measure the top N of a model trained on a cluster; "
        "for a model without times, their times give the baseline trending",
    )
    flags.add_scheduler(parser, "read the files of --train")
    flags.add_length(parser)
    flags.add_quiet(parser)
    flags.add_file_flags(parser)


def _predict(command: NewCommand) -> None:
    parser = command(
        "queries:predict",
        "predict MODEL PAIRS",
        "predict ratings for pairs of user and item",
        "Every row is answered, in order. An unknown user or item falls back on the averages.",
    )
    flags.add_model(parser)
    parser.add_argument("pairs", metavar="PAIRS", help=f"rows of user and item, {flags.FILES}")
    parser.add_argument(
        "--std",
        action="store_true",
        help="add each rating's standard deviation; needs a model from the Gibbs sampler (--solver gibbs)",
    )
    flags.add_features(parser)
    flags.add_raw_ids(parser)
    flags.add_quiet(parser)
    flags.add_file_flags(parser, ratings=False)


def _recommend(command: NewCommand) -> None:
    parser = command(
        "recommend:run",
        "recommend MODEL [--user ID]... [-n N]",
        "list the best items that users have not rated",
        "An unknown user gets the best items overall.",
    )
    among = _add_list_arguments(parser, asked="user", listed="item")
    among.add_argument(
        "--among-pairs",
        metavar="FILE",
        help=f"each user's own candidates: rows of user and item, {flags.FILES}",
    )
    parser.add_argument(
        "--exclude", metavar="ID", action="append", help="never list this item; may be repeated"
    )
    parser.add_argument(
        "--exclude-pairs", metavar="FILE", help="rows of user and item: never list that item for that user"
    )
    parser.add_argument("--include-rated", action="store_true", help="also list what the user has rated")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--next", action="store_true", help="list for right after each user's latest event")
    kind.add_argument("--again", action="store_true", help="list only what each user has already had")
    flags.add_rank_by(parser)
    flags.add_rules(parser)
    parser.add_argument(
        "--parquet",
        metavar="FOLDER",
        help="have Dask workers write every user's list as Parquet to this new or empty folder",
    )
    parser.add_argument(
        "--train",
        metavar="FILE",
        help="the training rows of a model from a cluster: they are the users' histories, "
        "and are left out of the lists unless --include-rated",
    )
    flags.add_scheduler(parser, "with --parquet, read --train and --exclude-pairs and make the lists")
    flags.add_quiet(parser)
    flags.add_file_flags(parser)


def _recommend_new(command: NewCommand) -> None:
    parser = command(
        "queries:recommend_new",
        "recommend-new MODEL --item ID... [-n N]",
        "list the best items for a visitor's session or basket",
        "The model need not know the visitor, and does not change.",
    )
    flags.add_model(parser)
    add = parser.add_argument
    add(
        "--item",
        metavar="ID",
        action="append",
        required=True,
        help="one of their items; repeat it, oldest first",
    )
    add(
        "--value",
        metavar="X",
        type=float,
        action="append",
        help="the rating or amount of each --item, in turn",
    )
    add("--among", metavar="ID", action="append", help="list only this item; may be repeated")
    add("--exclude", metavar="ID", action="append", help="never list this item; may be repeated")
    add("--include-rated", action="store_true", help="also list the visitor's own items")
    flags.add_rules(parser)
    flags.add_length(parser)
    flags.add_features(parser)
    flags.add_raw_ids(parser)


def _recommend_users(command: NewCommand) -> None:
    parser = command(
        "queries:recommend_users",
        "recommend-users MODEL [--item ID]... [-n N]",
        "list the best users for an item",
        "These are the users with the highest score for the item, among those who have not rated it.",
    )
    _add_list_arguments(parser, asked="item", listed="user")
    parser.add_argument(
        "--include-rated", action="store_true", help="also list users who have rated the item"
    )


def _similar(command: NewCommand) -> None:
    for name, role in (("similar", "item"), ("similar-users", "user")):
        parser = command(
            f"queries:similar_{role}s",
            f"{name} MODEL [--{role} ID]... [-n N]",
            f"list the {role}s most like {'an item' if role == 'item' else 'a user'}",
            f"The score rests on the cosine of the two {role}s' factors, "
            f"reduced if the listed {role} has few ratings.",
        )
        _add_list_arguments(parser, asked=role, listed=role)
        if role == "item":
            flags.add_rules(parser)


def _explain(command: NewCommand) -> None:
    parser = command(
        "queries:explain",
        "explain MODEL --user ID --item ID [-n N]",
        "show why a user would get an item",
        "Lists the items in the user's history that add most to that item's score.",
    )
    flags.add_model(parser)
    parser.add_argument("--user", metavar="ID", required=True, help="the user who would get the item")
    parser.add_argument("--item", metavar="ID", required=True, help="the item to explain")
    parser.add_argument(
        "--by",
        choices=["item", "signal"],
        default="item",
        help="share the score among the user's items (default), or the signals",
    )
    parser.add_argument("--next", action="store_true", help="explain the score for the user's next event")
    flags.add_length(parser)
    flags.add_raw_ids(parser)


def _serve(command: NewCommand) -> None:
    parser = command(
        "serve:run",
        "serve MODEL",
        "answer requests for lists over HTTP, and learn from new events",
        "A new file at MODEL takes over with no restart. The page /docs describes the routes.",
    )
    flags.add_model(parser)
    add = parser.add_argument
    add(
        "--host",
        default="127.0.0.1",
        help="the address to listen on (default: 127.0.0.1); others need a token",
    )
    add("--port", type=flags.port, default=8000, help="the port, or 0 for any free one (default: 8000)")
    add("--workers", metavar="N", type=flags.positive_integer, default=1, help="processes (default: 1)")
    add(
        "--events", metavar="FILE", help="the SQLite file of events (default: for model.npz, model.events.db)"
    )
    flags.add_catalogue(parser)
    add("--token", help="what each request must carry (default: $DPMF_TOKEN, which ps does not show)")


def _add_list_arguments(
    parser: argparse.ArgumentParser, *, asked: str, listed: str
) -> "argparse._MutuallyExclusiveGroup":
    """Returns the group of the ways to give candidates."""
    flags.add_model(parser)
    parser.add_argument(
        f"--{asked}",
        metavar="ID",
        action="append",
        help=f"the {asked} to make a list for; may be repeated (default: every {asked})",
    )
    flags.add_length(parser, listed)
    flags.add_features(parser)
    flags.add_raw_ids(parser)
    among = parser.add_mutually_exclusive_group()
    among.add_argument(
        "--among", metavar="ID", action="append", help=f"list only this {listed}; may be repeated"
    )
    return among


def _demo(command: NewCommand) -> None:
    parser = command(
        "demo:run",
        "demo [--user N]",
        "train on MovieLens 100K and recommend films",
        "The data (GroupLens; for research use) is downloaded once, unless the folder $DPMF_DATA has it.",
    )
    parser.add_argument(
        "--user",
        metavar="N",
        type=flags.positive_integer,
        default=1,
        help="the user to recommend for, 1 to 943 (default: 1)",
    )
    flags.add_length(parser)
    flags.add_rank_by(parser)
    parser.add_argument(
        "--offline",
        action="store_true",
        help="skip GroupLens's site: use a local copy, or else download one through pip",
    )
    flags.add_quiet(parser)
