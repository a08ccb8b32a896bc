"""The benchmark's saved results, as parts of the manual."""

import textwrap
from pathlib import Path

import pandas as pd

from scripts.bench import report
from scripts.bench.cli import SECTIONS

_OWN_CORES = 1.5  # two threads of one physical core give about 1, and two cores about 2


def load(folder: Path) -> dict[str, pd.DataFrame]:
    results = {}
    for name, section in SECTIONS.items():
        results[name], skipped = report.load(folder, section)
        if skipped:
            raise ValueError(f"the manual needs the whole of {name}.csv, which left out {skipped[0]}")
    return results


def parts(results: dict[str, pd.DataFrame]) -> dict[str, str]:
    """NAME is a section's method and table, and NAME_table the table alone."""
    made = {"origin": _wrapped(origin(pd.concat(results.values())))}
    for name, rows in results.items():
        made[f"{name}_table"] = table = report.as_markdown(rows, SECTIONS[name].columns)
        made[name] = f"{_wrapped(SECTIONS[name].method)}\n\n{table}"
    return made


def origin(rows: pd.DataFrame) -> str:
    gains = rows["second_core"]
    if gains.min() >= _OWN_CORES:
        cores = "behave like separate ones, and not like threads of one physical core"
    elif gains.max() < _OWN_CORES:
        cores = "behave like threads of one physical core, which limits what a second thread can give"
    else:
        cores = "at times behaved like threads of one physical core, as each CSV's `second_core` shows"
    hardware, commits = (" and ".join(rows[column].unique()) for column in ("hardware", "commit"))
    return (
        f"Measured by `make bench` on {hardware}, at {commits}. The two cores {cores}: before each "
        f"table, two threads multiplied matrices {gains.min():.1f} to {gains.max():.1f} times as fast as one."
    )


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 125, break_on_hyphens=False, break_long_words=False)
