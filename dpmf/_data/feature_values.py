"""What the cells of a column of features hold: numbers, or labels."""

from __future__ import annotations

import ast
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Cells: TypeAlias = "pd.Series[Any]"

_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_SAMPLE = 2_000
_SECONDS_A_DAY = 86_400


def as_numbers(cells: Cells) -> NDArray[np.float64]:
    """With NaN for a gap, and for whatever is no number. A date counts in days."""
    if isinstance(cells.dtype, pd.CategoricalDtype) or cells.dtype.kind not in "biufmM":
        cells = cells.astype(object)
        cells = cells.where(~cells.map(lambda cell: isinstance(cell, _COLLECTIONS)).astype(bool))
        first = next(iter(cells.dropna()), "")
        if _ISO_DATE.match(str(first)):
            cells = pd.to_datetime(cells.astype(str), format="ISO8601", errors="coerce", utc=True)
        else:
            cells = pd.to_numeric(cells, errors="coerce")
    if cells.dtype.kind == "M":
        cells = pd.to_datetime(cells, utc=True) - pd.Timestamp(0, tz="UTC")
    if cells.dtype.kind == "m":
        return pd.to_timedelta(cells).dt.total_seconds().to_numpy(np.float64) / _SECONDS_A_DAY
    return cells.to_numpy(np.float64, na_value=np.nan)


def are_gaps(cells: Cells) -> NDArray[np.bool_]:
    gaps = np.array(cells.isna(), dtype=bool)
    if cells.dtype.kind not in "biufmM":
        gaps |= np.array([isinstance(cell, str) and not cell.strip() for cell in cells], dtype=bool)
    return gaps


def labels_in(cell: Any, separator: str) -> list[str]:
    """A category gives one, a list of tags each of its own once, and a gap none."""
    if isinstance(cell, str):
        cell = _literal_list(cell)
    if isinstance(cell, str) and separator:
        cell = cell.split(separator)
    parts = (
        (np.ravel(cell) if isinstance(cell, np.ndarray) else cell)
        if isinstance(cell, _COLLECTIONS)
        else [cell]
    )
    return sorted({label for part in parts if (label := _label(part))})


def find_tag_separator(cells: Cells) -> str:
    """That of texts such as `Action|Comedy`, or "". Commas count only if what they part comes up again."""
    texts = [cell for cell in cells.iloc[:: max(1, len(cells) // _SAMPLE)] if isinstance(cell, str)]
    if any("|" in text for text in texts):
        return "|"
    for separator in ";,":
        counts = count_labels(labels_in(text, separator) for text in texts)
        of_parted = [label for text in texts if separator in text for label in labels_in(text, separator)]
        if sum(counts[label] > 1 for label in of_parted) > 0.6 * len(of_parted):
            return separator
    return ""


def count_labels(rows: Iterable[list[str]]) -> Counter[str]:
    return Counter(label for labels in rows for label in labels)


def with_vectors_spread(frame: pd.DataFrame) -> pd.DataFrame:
    """A column of lists of fractions, such as embeddings, becomes a column for each place in them."""
    parts = []
    for name, cells in frame.items():
        is_filled = ~are_gaps(cells)
        if not (is_filled.any() and _is_vector(cells[is_filled].iloc[0])):
            parts.append(cells.to_frame())
            continue
        try:
            vectors = np.array([_literal_list(cell) for cell in cells[is_filled]], dtype=np.float64)
        except (TypeError, ValueError):
            raise ValueError(f"the column {name!r} has lists of numbers, so all need one length") from None
        spread = np.full((len(cells), vectors.shape[1]), np.nan)
        spread[is_filled] = vectors
        parts.append(pd.DataFrame(spread, cells.index, [f"{name}[{at}]" for at in range(spread.shape[1])]))
    return pd.concat(parts, axis=1) if parts else frame


def _is_vector(cell: Any) -> bool:
    cell = _literal_list(cell)
    return (
        isinstance(cell, list | tuple | np.ndarray)
        and np.size(np.asarray(cell, dtype=object)) > 0
        and all(isinstance(part, float | np.floating) for part in cell)
        and not np.isnan(cell).all()
    )


def _literal_list(cell: Any) -> Any:
    """A list that was written to a text file, as `['a', 'b']`. Anything else stays as it is."""
    if not (isinstance(cell, str) and cell.startswith("[") and cell.endswith("]")):
        return cell
    if "," not in cell:  # NumPy writes none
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
