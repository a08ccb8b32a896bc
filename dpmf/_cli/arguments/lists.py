"""The subcommands that print lists."""

import argparse

from dpmf._cli.arguments.shared import (
    FILES,
    NewCommand,
    add_features,
    add_length,
    add_model,
    add_quiet,
    add_rank_by,
    add_raw_ids,
    add_scheduler,
)
from dpmf._cli.flags import add_file_flags


def declare(command: NewCommand) -> None:
    for add_command in (_recommend, _recommend_users, _similar, _similar_users, _explain):
        add_command(command)


def _recommend(command: NewCommand) -> None:
    parser = command(
        "recommend",
        "MODEL [--user ID]... [-n N]",
        "list the best items that users have not rated",
        "An unknown user gets the best items overall.",
    )
    among = _add_list_arguments(parser, asked="user", listed="item")
    among.add_argument(
        "--among-pairs", metavar="FILE", help=f"each user's own candidates: rows of user and item, {FILES}"
    )
    parser.add_argument(
        "--exclude", metavar="ID", action="append", help="never list this item; may be repeated"
    )
    parser.add_argument(
        "--exclude-pairs", metavar="FILE", help="rows of user and item: never list that item for that user"
    )
    parser.add_argument("--include-rated", action="store_true", help="also list what the user has rated")
    add_rank_by(parser)
    parser.add_argument(
        "--parquet",
        metavar="FOLDER",
        help="have Dask workers write every user's list as Parquet to this new or empty folder",
    )
    add_scheduler(parser, "with --parquet, read --exclude-pairs and make the lists")
    add_quiet(parser)
    add_file_flags(parser, ratings=False)


def _recommend_users(command: NewCommand) -> None:
    parser = command(
        "recommend-users",
        "MODEL [--item ID]... [-n N]",
        "list the best users for an item",
        "These are the users with the highest score for the item, among those who have not rated it.",
    )
    _add_list_arguments(parser, asked="item", listed="user")
    parser.add_argument(
        "--include-rated", action="store_true", help="also list users who have rated the item"
    )


def _similar(command: NewCommand) -> None:
    parser = command(
        "similar",
        "MODEL [--item ID]... [-n N]",
        "list the items most like an item",
        "The score is the cosine of the two items' factors, reduced if the listed item has few ratings.",
    )
    _add_list_arguments(parser, asked="item", listed="item")


def _similar_users(command: NewCommand) -> None:
    parser = command(
        "similar-users",
        "MODEL [--user ID]... [-n N]",
        "list the users most like a user",
        "The score is the cosine of the two users' factors, reduced if the listed user has few ratings.",
    )
    _add_list_arguments(parser, asked="user", listed="user")


def _explain(command: NewCommand) -> None:
    parser = command(
        "explain",
        "MODEL --user ID --item ID [-n N]",
        "show why a user would get an item",
        "Lists the items in the user's history that add most to that item's score.",
    )
    add_model(parser)
    parser.add_argument("--user", metavar="ID", required=True, help="the user who would get the item")
    parser.add_argument("--item", metavar="ID", required=True, help="the item to explain")
    add_length(parser)
    add_raw_ids(parser)


def _add_list_arguments(
    parser: argparse.ArgumentParser, *, asked: str, listed: str
) -> "argparse._MutuallyExclusiveGroup":
    """Returns the group of the ways to give candidates."""
    add_model(parser)
    parser.add_argument(
        f"--{asked}",
        metavar="ID",
        action="append",
        help=f"the {asked} to make a list for; may be repeated (default: every {asked})",
    )
    add_length(parser, listed)
    add_features(parser)
    add_raw_ids(parser)
    among = parser.add_mutually_exclusive_group()
    among.add_argument(
        "--among", metavar="ID", action="append", help=f"list only this {listed}; may be repeated"
    )
    return among
