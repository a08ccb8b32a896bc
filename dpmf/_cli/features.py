"""The files behind --user-features and --item-features."""

import re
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
from dpmf._reading.features import read_features
from dpmf._reading.source import Options, Place, Source
from dpmf._wording import counted, listed

_ADVICE = re.compile(r"; (if that is wrong, )?[^;]*\b(encoding|sheet|member|separator)=[^;]*$")
_FILES = ("ratings", "validation", "pairs", "among_pairs", "exclude_pairs", "user_features", "item_features")


class _SourceWithoutFlags(Source):
    """The flags that a reader would advise describe the file of ratings, and not this one."""

    def _locate(self, text: str, line: int | Place | None) -> str:
        text = _ADVICE.sub(r"; \1save the table alone as a CSV file in UTF-8", text)
        return super()._locate(text, line)


def given_features(args: Namespace, known: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """As arguments of `fit`. `known` has ids by role, which tell a header from a first row."""
    paths = given(args, ["user_features", "item_features"])
    if (
        STANDARD_INPUT in paths.values()
        and list(given(args, list(_FILES)).values()).count(STANDARD_INPUT) > 1
    ):
        raise ValueError("only one file can come from standard input")
    return {
        name: _read(str(path), name[:4], _distinct(known[name[:4]]), args) for name, path in paths.items()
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


def _read(path: str, role: str, known: "pd.Index[Any]", args: Namespace) -> pd.DataFrame:
    limit: dict[str, Any] = given(args, ["max_bytes"])
    source = _SourceWithoutFlags(path, Options(**limit))
    with source.resources:
        frame = read_features(sys.stdin.buffer if path == STANDARD_INPUT else path, source, role, known)
    for note in source.notes:
        warnings.warn(note, stacklevel=1)
    if hasattr(args, "quiet"):
        columns = listed([str(name) for name in frame.columns])
        report(args, f"{path}: {counted(len(frame), role)} with the features {columns}.")
    return frame
