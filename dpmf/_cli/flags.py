"""Arguments that several subcommands share, and the types of their values.

A flag that stands for a keyword argument of the library has the keyword's name, and no default of its own.
"""

import argparse
import re
from collections.abc import Iterable
from contextlib import suppress

FILES = (
    "as text, JSON, Excel, Parquet or SQLite, compressed or not, in a file, folder or quoted pattern; "
    "- is standard input"
)

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_SIZE_UNITS = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30}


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


def add_catalogue(parser: "argparse._ActionsContainer") -> None:
    text = "a table with a row for each item, for rules; a column such as name or title joins the lists"
    parser.add_argument("--catalogue", metavar="FILE", help=text)


def add_rules(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("rules", "A COLUMN is one of the catalogue's. Most may be repeated.")
    add_catalogue(group)
    for flag, value, text in (
        ("--only", "COLUMN=VALUE", "list only such items; values for one column are alternatives"),
        ("--never", "ID", "never list this item"),
        ("--at-most", "COLUMN=COUNT", "list at most so many items with one value in this column"),
        ("--boost", "COLUMN[=WEIGHT]", "add this column's numbers to the scores"),
        ("--columns", "COLUMN", "print this column beside each item, in place of its name"),
    ):
        group.add_argument(flag, metavar=value, action="append", default=[], help=text)
    text = "from 0 (default) to 1, how much to mark down an item that is like one higher in its list"
    group.add_argument("--variety", metavar="X", type=float, default=0.0, help=text)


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


def add_file_flags(parser: argparse.ArgumentParser, *, ratings: bool = True) -> None:
    group = parser.add_argument_group(
        "reading the file",
        "These are detected from the file's content: give one to correct a wrong guess. "
        "A COLUMN is a name, or a number counted from 1.",
    )
    add = group.add_argument
    add("--user-column", metavar="COLUMN", type=_column, help="the column of users")
    add("--item-column", metavar="COLUMN", type=_column, help="the column of items")
    if ratings:
        for role, content, without in (
            ("rating", "ratings", "ignore any ratings, and read the rows as events"),
            ("weight", "amounts, such as play counts", "ignore any amounts"),
            ("time", "Unix times or dates", "ignore any times"),
            ("kind", "kinds of event, such as view or purchase", "let all kinds of event count the same"),
        ):
            add(f"--{role}-column", metavar="COLUMN", type=_column, help=f"the column of {content}")
            add(f"--no-{role}", dest=f"{role}_column", action="store_const", const=False, help=without)
        add(
            "--kind-weights",
            metavar="KIND=X,...",
            type=_weights,
            help="a weight for each kind of event, such as view=1,purchase=5,refund=-5; 0 leaves a kind out",
        )
        add(
            "--repeats",
            choices=["keep", "last", "mean"],
            help="if a user rated an item twice: keep all rows (default), only the last, or their mean",
        )
        add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add(
        "--unrated",
        metavar="NUMBER",
        type=_markers,
        help="the rating that means not rated, such as 99; several with commas between; or none",
    )
    add(
        "--layout",
        choices=["rows", "matrix", "lists", "baskets"],
        help="rows: one rating in each row; matrix: a row for each user and a column for each item; "
        "lists: a user and all their items on one line; baskets: items with no user, one basket a line",
    )
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add(
        "--separator",
        metavar="TEXT",
        type=_separator,
        help="what separates values, such as ';', tab or space",
    )
    add("--encoding", metavar="NAME", help="the text encoding, such as utf-8 or cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the key of the records in JSON")
    add("--table", metavar="NAME", help="the table or view of an SQLite database")
    add("--member", metavar="NAME", help="the file, subfolder or pattern to read in a folder or an archive")
    add(
        "--max-bytes",
        metavar="SIZE",
        type=_size,
        help="the limit on uncompressed size, such as 4G (default: 1G or 100 times the file's size, "
        "whichever is more)",
    )


def given(args: argparse.Namespace, keywords: Iterable[str]) -> dict[str, object]:
    """The keyword arguments for which the user gave a flag."""
    return {name: value for name in keywords if (value := getattr(args, name, None)) is not None}


def flag_for(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def positive_integer(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**31:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {2**31 - 1}")
    return int(text)


def port(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**16:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to {2**16 - 1}")
    return int(text)


def fraction(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a share between 0 and 1, such as 0.2")


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0")
    return int(text)


def _column(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _markers(text: str) -> list[float]:
    try:
        return [] if text == "none" else [float(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, or none") from None


def _weights(text: str) -> dict[str, float]:
    try:
        return {kind: float(weight) for kind, weight in (entry.rsplit("=", 1) for entry in text.split(","))}
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as view=1,purchase=5") from None


def _separator(text: str) -> str:
    return _SEPARATOR_NAMES.get(text, text)


def _size(text: str) -> int:
    match = re.fullmatch(r"(\d+)([KMG]?)", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500M or 4G")
    return int(match[1]) * _SIZE_UNITS[match[2]]
