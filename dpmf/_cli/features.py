"""The files behind --user-features and --item-features."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import pandas as pd

import dpmf
from dpmf._cli.console import report
from dpmf._cli.flags import given
from dpmf._cli.inputs import STANDARD_INPUT
from dpmf._data.containers import is_dask
from dpmf._messages import Keyword, Message
from dpmf._reading.features import read_features
from dpmf._reading.source import Options, Source
from dpmf._wording import counted, listed

_FILE_OPTIONS = ("encoding", "member", "separator", "sheet", "table")
_FILES = ("ratings", "validation", "pairs", "among_pairs", "exclude_pairs", "user_features", "item_features")


def given_features(args: Namespace, known: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The tables as arguments of `fit`. The `known` ids of each role tell a header from a first row."""
    paths = given(args, ["user_features", "item_features"])
    if STANDARD_INPUT in paths.values() and [*given(args, _FILES).values()].count(STANDARD_INPUT) > 1:
        raise ValueError("only one file can come from standard input")
    return {
        name: read_table(str(path), name[:4], _distinct(known[name[:4]]), args)
        for name, path in paths.items()
    }


def load_with_features(args: Namespace) -> dpmf.MatrixFactorization:
    """The model, with rows for the ids that these files add. Its own file stays as it is."""
    model = dpmf.load(args.model_file)
    features = given_features(args, {"user": model.users_, "item": model.items_})
    return model.partial_fit(**features) if features else model


def _distinct(ids: Any) -> "pd.Index[Any]":
    if is_dask(ids, "Series"):
        ids = ids.astype(object).unique().compute()
    at_hand: pd.Index[Any] = pd.Index(ids)
    return at_hand.unique()


def read_table(
    path: str, role: str, known: "pd.Index[Any]", args: Namespace, *, keeps_zeros: bool = False
) -> pd.DataFrame:
    limit: dict[str, Any] = given(args, ["max_bytes"])
    source = Source(path, Options(**limit))
    try:
        with source.resources:
            frame = read_features(
                sys.stdin.buffer if path == STANDARD_INPUT else path, source, role, known, keeps_zeros
            )
    except ValueError as error:
        raise ValueError(_for_features(Message.of(error))) from None
    for note in source.notes:
        warnings.warn(_for_features(Message(note)), stacklevel=1)
    if hasattr(args, "quiet"):
        columns = listed([str(name) for name in frame.columns])
        report(args, f"{path}: {counted(len(frame), role)} with the features {columns}.")
    return frame


def _for_features(message: Message) -> Message:
    """The flags that the reader advises describe the file of ratings, so this file needs another remedy."""
    if any(isinstance(part, Keyword) and part.name in _FILE_OPTIONS for part in message.parts):
        remedy = "save the table alone as a CSV file in UTF-8"
        return Message(message, f". That flag does not apply to a file of features, so {remedy}")
    return message
