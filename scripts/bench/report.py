"""The CSV of each section, and the table that is made from that file alone."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from harness.files import replacing
from harness.prose import markdown_table
from scripts.bench.section import Row, Section

ORIGIN = ["commit", "hardware", "second_core", "rounds"]


def save(folder: Path, section: Section, rows: Sequence[Row], skipped: Iterable[str], origin: Row) -> None:
    """What was left out gets a row of its own, with the reason in `skipped`."""
    notes = [{"skipped": note} for note in dict.fromkeys(skipped)]
    table = pd.DataFrame([origin | {"skipped": None} | row for row in (*rows, *notes)])
    last = ["skipped", *ORIGIN]
    with replacing(folder / f"{section.name}.csv") as scratch:
        table[[*table.columns.drop(last), *last]].to_csv(scratch, index=False, float_format="%.6g")


def load(folder: Path, section: Section) -> tuple[pd.DataFrame, list[str]]:
    """The measured rows, and the notes on what was left out."""
    table = pd.read_csv(folder / f"{section.name}.csv", dtype={"commit": str, "skipped": str})
    return table.loc[table["skipped"].isna()], table["skipped"].dropna().tolist()


def as_markdown(rows: pd.DataFrame, columns: Mapping[str, str]) -> str:
    """A cell that lacks any of its values is empty."""
    records = [row.dropna().to_dict() for _, row in rows.iterrows()]
    return markdown_table(list(columns), ([_cell(form, row) for form in columns.values()] for row in records))


def _cell(form: str, row: Mapping[Any, object]) -> str:
    try:
        return form.format_map(row)
    except KeyError:
        return ""
