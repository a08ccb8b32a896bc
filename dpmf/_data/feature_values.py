"""What the cells of a column of features hold: numbers, or labels."""

from __future__ import annotations

import ast
import re
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.cells import TRUTH

Cells: TypeAlias = "pd.Series[Any]"

_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)
_MONTH, _TIME = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[.]?", "([ T].*)?"
_YEAR_LAST = r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)[-/.]\d{4}"
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|{_YEAR_LAST}|(\d\d?[- ])?{_MONTH}[- ](\d\d?,? )?\d{{4}}){_TIME}",
    re.IGNORECASE,
)
WORDS = " "  # as the separator of tags, for the words of a description
_WORD = re.compile(r"\w\w+")
_SAMPLE = 2_000
_SECONDS_A_DAY = 86_400


def as_numbers(cells: Cells) -> NDArray[np.float64]:
    """The cells as doubles, with NaN for a gap and for whatever is no number. A date counts in days."""
    if isinstance(cells.dtype, pd.CategoricalDtype) or cells.dtype.kind not in "biufmM":
        texts = pd.Series(
            ["" if isinstance(cell, _COLLECTIONS) else _label(cell) for cell in cells], dtype=object
        )
        numbers, dates = pd.to_numeric(texts.str.lower().replace(TRUTH), errors="coerce"), _as_dates(texts)
        cells = dates if dates.count() > numbers.count() else numbers
    if cells.dtype.kind == "M":
        moments = pd.to_datetime(cells, utc=True).dt.tz_localize(None).to_numpy("datetime64[s]")
        return (moments - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    if cells.dtype.kind == "m":
        return pd.to_timedelta(cells).dt.total_seconds().to_numpy(np.float64) / _SECONDS_A_DAY
    return cells.to_numpy(np.float64, na_value=np.nan)


def _as_dates(texts: Cells) -> Cells:
    """Where the year is last, the day is first if some date shows it to be, or if the marks are points."""
    found = [match for text in texts.unique() if (match := _DATE.fullmatch(text))]
    is_day_first = any(match["mark"] == "." or int(match["first"] or 0) > 12 for match in found)
    dates = {
        match[0]: pd.to_datetime(
            match[0],
            format="mixed",
            dayfirst=is_day_first and bool(match["first"]),
            errors="coerce",
            utc=True,
        )
        for match in found
    }
    return pd.to_datetime(texts.map(dates.get), utc=True)


def doubtful_date(cells: Cells) -> str | None:
    """A date whose day and month could be swapped, if no other date of the column settles their order."""
    texts = (cell.strip() for cell in cells if isinstance(cell, str))
    found = [match for text in texts if (match := _DATE.fullmatch(text)) and match["mark"] in ("-", "/")]
    if any(max(int(match["first"]), int(match["second"])) > 12 for match in found):
        return None
    return next((match[0] for match in found if int(match["first"]) != int(match["second"])), None)


def are_gaps(cells: Cells) -> NDArray[np.bool_]:
    gaps = np.array(cells.isna(), dtype=bool)
    if cells.dtype.kind not in "biufmM":
        gaps |= np.array([_is_empty(cell) for cell in cells], dtype=bool)
    return gaps


def _is_empty(cell: Any) -> bool:
    if isinstance(cell, np.ndarray):
        return not cell.size
    return (
        cell.strip() in ("", "[]") if isinstance(cell, str) else isinstance(cell, _COLLECTIONS) and not cell
    )


def number_label(label: str) -> str:
    """What a level becomes in a column that is read as numbers: "01" and "true" are both "1"."""
    try:
        return _label(float(TRUTH.get(label.lower(), label)))
    except ValueError:
        return label


def labels_in(cell: Any, separator: str) -> list[str]:
    """One label for a category, each distinct tag for a list of tags, and none for a gap."""
    if separator == WORDS:
        return sorted(set(_WORD.findall(_label(cell).casefold())))
    if isinstance(cell, str):
        cell = _literal_list(cell)
    if isinstance(cell, str):
        cell = cell.split(separator)
    parts = (
        (np.ravel(cell) if isinstance(cell, np.ndarray) else cell)
        if isinstance(cell, _COLLECTIONS)
        else [cell]
    )
    return sorted({label for part in parts if (label := _label(part))})


def find_tag_separator(cells: Cells) -> str:
    """The `|` of `Action|Comedy`. A comma or a semicolon counts only if most of the pieces come up again."""
    texts = [cell for cell in cells.iloc[:: max(1, len(cells) // _SAMPLE)] if isinstance(cell, str)]
    if any("|" in text for text in texts):
        return "|"
    for separator in ";,":
        counts = count_labels(labels_in(text, separator) for text in texts)
        of_parted = [label for text in texts if separator in text for label in labels_in(text, separator)]
        if sum(counts[label] > 1 for label in of_parted) > 0.6 * len(of_parted):
            return separator
    return "|"


def count_labels(rows: Iterable[list[str]]) -> Counter[str]:
    return Counter(label for labels in rows for label in labels)


def flatten_vectors(frame: pd.DataFrame, learned: Collection[str] | None = None) -> pd.DataFrame:
    """A column of vectors, such as embeddings, becomes a column for each place in them.

    In a later frame, a column holds vectors if it did in the first, which the `learned` names show.
    """
    parts = []
    for name, cells in frame.items():
        is_filled = ~are_gaps(cells)
        places = [place for place in learned or () if re.fullmatch(rf"{re.escape(str(name))}\[\d+]", place)]
        if not (places or (learned is None and _are_vectors(cells[is_filled]))):
            parts.append(cells.to_frame())
        elif not is_filled.any():
            parts.append(pd.DataFrame(np.nan, cells.index, places))
        else:
            vectors = _stacked(cells[is_filled])
            flat = np.full((len(cells), vectors.shape[1]), np.nan)
            flat[is_filled] = vectors
            parts.append(pd.DataFrame(flat, cells.index, [f"{name}[{at}]" for at in range(flat.shape[1])]))
    return pd.concat(parts, axis=1) if parts else frame


def _are_vectors(cells: Cells) -> bool:
    """Lists of whole numbers are tags, unless they have one length and repeat a number, as [0, 1, 0] does."""
    sample = [_literal_list(cell) for cell in cells.iloc[:: max(1, len(cells) // 200)]]
    if not sample or not all(isinstance(cell, list | tuple) or np.ndim(cell) == 1 for cell in sample):
        return False
    if not all(isinstance(part, Real | np.bool_) for cell in sample for part in cell):
        return False
    has_repeats = len(set(map(len, sample))) == 1 and any(len(set(cell)) < len(cell) for cell in sample)
    return has_repeats or any(
        isinstance(part, float | np.floating) and part % 1 > 0 for cell in sample for part in cell
    )


def _stacked(cells: Cells) -> NDArray[np.float64]:
    with suppress(TypeError, ValueError):
        if (vectors := np.array([_literal_list(cell) for cell in cells], dtype=np.float64)).ndim == 2:
            return vectors
    raise ValueError(f"the column {cells.name!r} has vectors, so all must be lists of numbers, of one length")


def _literal_list(cell: Any) -> Any:
    """A list that was written to a text file, as `['a', 'b']`. Anything else stays as it is."""
    if not (isinstance(cell, str) and cell.startswith("[") and cell.endswith("]")):
        return cell
    if "," not in cell:  # NumPy writes an array without commas
        words = re.findall(r"""'[^']*'|"[^"]*"|[^\s'"]+""", cell[1:-1])
        text = f"[{','.join(words)}]"
    else:
        text = cell
    try:
        return ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return cell[1:-1]


def _label(value: Any) -> str:
    """3, 3.0 and "3" are one label, since a gap turns a column of integers into floats."""
    if isinstance(value, str):
        return value.strip()
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    is_whole = isinstance(value, bool | np.bool_ | float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)
