"""The subcommands that print lists."""

import argparse

from dpmf._cli.arguments.shared import NewCommand, add_length, add_model, add_raw_ids


def declare(command: NewCommand) -> None:
    _recommend(command)
    _similar(command)


def _recommend(command: NewCommand) -> None:
    parser = command(
        "recommend",
        "MODEL [--user ID]... [-n N]",
        "list the best items that users have not rated",
        "An unknown user gets the best items overall.",
    )
    add_model(parser)
    parser.add_argument("--user", metavar="ID", action="append", help="may be repeated (default: every user)")
    _add_list_flags(parser)
    parser.add_argument("--include-rated", action="store_true", help="also list what the user has rated")


def _similar(command: NewCommand) -> None:
    parser = command(
        "similar",
        "MODEL [--item ID]... [-n N]",
        "list the items most like an item",
        "Items are alike when the same users like them.",
    )
    add_model(parser)
    parser.add_argument("--item", metavar="ID", action="append", help="may be repeated (default: every item)")
    _add_list_flags(parser)


def _add_list_flags(parser: argparse.ArgumentParser) -> None:
    add_length(parser)
    parser.add_argument("--among", metavar="ID", action="append", help="list only this item; may be repeated")
    add_raw_ids(parser)
