"""Numbers as words and tables, for the report."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from harness.tables import by_dataset


def span(values: Iterable[float], digits: int = 2, unit: str = "") -> str:
    """The range of `values`, as in "1.20 to 1.65"; one number if both ends print alike."""
    numbers = np.array(list(values), float)
    numbers = numbers[~np.isnan(numbers)]
    if not numbers.size:
        return "no result"
    # Adding 0.0 turns -0.0 into 0.0.
    low, high = (f"{round(end, digits) + 0.0:.{digits}f}" for end in (numbers.min(), numbers.max()))
    return (low if low == high else f"{low} to {high}") + unit


def listed(names: Iterable[str]) -> str:
    """As in "A, B and C"; empty if there are none."""
    *others, last = list(names) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def on_each_set(table: pd.DataFrame, phrase: Callable[[pd.DataFrame], str]) -> str:
    """As in "3.1 on Jester; 2.0 on Appliances (20% sample)"."""
    return "; ".join(f"{phrase(rows)} on {label}" for label, rows in by_dataset(table).items())


def spans(table: pd.DataFrame, measure: str, digits: int = 2, unit: str = "") -> str:
    """The range of a column on each data set."""
    return on_each_set(table, lambda rows: span(rows[measure], digits, unit))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines
    )
