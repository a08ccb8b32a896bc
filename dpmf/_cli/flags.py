"""Flags that stand for keyword arguments of the library. Each has the keyword's name, and no default."""

import argparse
import re

_RENAMED = {
    "rating_column=False": "--no-rating",
    "header=False": "--no-header",
    "prune_adaptive=False": "--no-prune-adaptive",
    "random_state=": "--seed",
}
_KEYWORD = re.compile(
    r"""(?<!\w)'(?:[^'\\]|\\.)*'  # quoted data
    | (?<![^ (]) (?: (?P<name>\w+)=(?P<value>\w*) | (?P<bare>[a-z]+_[a-z]+)(?=[ )]) )""",
    re.VERBOSE,
)
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_SIZE_UNITS = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30}


def add_file_flags(parser: argparse.ArgumentParser, *, ratings: bool = True) -> None:
    group = parser.add_argument_group(
        "reading the file", "All found from the content. A COLUMN is a name, or a number counted from 1."
    )
    add = group.add_argument
    add("--user-column", metavar="COLUMN", type=_column, help="where the users are")
    add("--item-column", metavar="COLUMN", type=_column, help="where the items are")
    if ratings:
        add("--rating-column", metavar="COLUMN", type=_column, help="where the ratings are")
        add(
            "--no-rating", dest="rating_column", action="store_const", const=False, help="read rows as events"
        )
        add("--repeats", choices=["keep", "last", "mean"], help="for a pair rated twice (default: keep all)")
        add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--separator", metavar="TEXT", type=_separator, help="such as ';', tab or space")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--member", metavar="NAME", help="the file in a zip archive")
    add("--max-bytes", metavar="SIZE", type=_size, help="the limit on unpacked size (default: 1G)")


def add_training_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model", "The defaults need no tuning.").add_argument
    add("-k", "--factors", metavar="K", type=positive_integer, help="factors a user or item has at most")
    add("--epochs", metavar="N", type=positive_integer, help="passes over the ratings")
    add("--l2", metavar="X", type=float, help="regularisation")
    add("--model", metavar="NAME", help="bias, funk (no biases) or svdpp")
    losses = "squared, absolute or kl; for -1 and 1: logistic, squared_hinge or hinge"
    add("--loss", metavar="NAME", help=f"{losses}; for events: one_class, bpr or column_bpr")
    add("--optimizer", metavar="NAME", help="adagrad, sgd, adadelta or adam")
    add("--learning-rate", metavar="X", type=float, help="the optimizer's step size")
    add("--prune-adaptive", action=argparse.BooleanOptionalAction, help="drop factors that add nothing")
    add("--prune-rate", metavar="P", type=float, help="prune by the paper's rule instead, 0 <= P < 1")
    add("--early-stopping", metavar="N", type=positive_integer, help="stop after N epochs with no gain")
    add("--threads", metavar="N", type=positive_integer, help="default: every usable core")
    add("--seed", metavar="N", dest="random_state", type=int, help="drives every random choice (default: 0)")


def given(args: argparse.Namespace, keywords: list[str]) -> dict[str, object]:
    """The keyword arguments for which the user gave a flag."""
    return {name: value for name in keywords if (value := getattr(args, name, None)) is not None}


def with_flags(message: str, args: argparse.Namespace) -> str:
    """Respell the keywords in a library's message as this command's flags, leaving quoted data alone."""

    def respell(match: re.Match[str]) -> str:
        name, value = match["name"] or match["bare"], match["value"]
        if name is None or not hasattr(args, name):
            return match[0]
        if match[0] in _RENAMED:
            return _RENAMED[match[0]]
        flag = _RENAMED.get(f"{name}=", "--" + name.replace("_", "-"))
        return flag if value in (None, "", "True") else f"{flag} {value}"

    return _KEYWORD.sub(respell, message)


def positive_integer(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**31:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {2**31 - 1}")
    return int(text)


def _column(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _separator(text: str) -> str:
    return _SEPARATOR_NAMES.get(text, text)


def _size(text: str) -> int:
    match = re.fullmatch(r"(\d+)([KMG]?)", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500M or 4G")
    return int(match[1]) * _SIZE_UNITS[match[2]]
