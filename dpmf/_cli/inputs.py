"""Reads a command's files, and says what they held."""

import dataclasses
import io
import sys
import warnings
from argparse import Namespace
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import dpmf
from dpmf._cli.console import report
from dpmf._cli.flags import given
from dpmf._evaluation.mismatch import IN_PREDICTIONS
from dpmf._ranking import selections
from dpmf._reading.api import Reading, read
from dpmf._reading.event_store import is_event_store
from dpmf._reading.source import Options
from dpmf._storage.model_file import is_model
from dpmf._wording import counted

STANDARD_INPUT = "-"


def read_file(
    path: str,
    args: Namespace,
    *,
    pairs: bool = False,
    also: Collection[str] = (),
    compact: bool = False,
    more: Sequence[str] = (),
    piped: bytes | None = None,
) -> pd.DataFrame:
    """`piped` is what standard input held, if it has already been read."""
    file: Any = sys.stdin.buffer if path == STANDARD_INPUT else path
    if piped is not None:
        file = io.BytesIO(piped)
        file.name = "<stdin>"
    if path == STANDARD_INPUT and not all(map(is_event_store, more)):
        raise ValueError("standard input can only be read alone, or with the file of a server's events")
    reading = read(
        [file, *more] if more else file,
        options_for(path, args, pairs=pairs),
        every_row=pairs,
        also=also,
        compact=compact,
        verbose=False if args.quiet else None,
    )
    report_reading(args, reading, describe(reading.frame, "pair" if pairs else "event"))
    return reading.frame


def options_for(path: str, args: Namespace, *, pairs: bool) -> Options:
    if path != STANDARD_INPUT and is_model(Path(path).expanduser()):
        raise ValueError(f"{path} is a model, where a file of {'pairs' if pairs else 'ratings'} should be")
    options: dict[str, Any] = given(args, [field.name for field in dataclasses.fields(Options)])
    if pairs:
        options |= {"rating_column": False, "kind_column": False, "kind_weights": None}
    return Options(**options)


def report_reading(args: Namespace, reading: Reading, content: str) -> None:
    report(args, f"{reading.name}: {reading.layout}")
    for note in reading.notes:
        warnings.warn(note, stacklevel=1)
    report(args, f"Read {content}.")


def describe(frame: pd.DataFrame, unrated: str = "event") -> str:
    ids = f"{counted(frame['user'].nunique(), 'user')} and {counted(frame['item'].nunique(), 'item')}"
    if "rating" in frame:
        return f"{counted(len(frame), 'rating')} {_span(frame['rating'])}, of {ids}"
    if "weight" in frame:
        return f"{counted(len(frame), unrated)} with weights {_span(frame['weight'])}, of {ids}"
    return f"{counted(len(frame), unrated)} of {ids}"


def _span(numbers: "pd.Series[float]") -> str:
    return f"from {numbers.min():g} to {numbers.max():g}"


def warn_of_unknown(
    ids: "pd.Series[str] | list[str]", known: "pd.Index[Any]", role: str, outcome: str
) -> None:
    """A mistyped id would otherwise get a plausible answer and go unnoticed."""
    distinct = pd.Index(ids).unique()
    if len(unknown := distinct[~distinct.isin(known.astype(str))]):
        selections.warn_of_unknown(unknown, role, outcome)


def warn_of_unknown_pairs(
    pairs: pd.DataFrame, model: dpmf.MatrixFactorization, outcomes: Sequence[str] = IN_PREDICTIONS
) -> None:
    for role, known, outcome in zip(("user", "item"), (model.users_, model.items_), outcomes, strict=True):
        warn_of_unknown(pairs[role], known, role, outcome)
