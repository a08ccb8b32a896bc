"""The saved results of the benchmark and of the paper's harness."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from scripts.bench import report
from scripts.bench.cli import SECTIONS


@dataclass(frozen=True)
class Results:
    folder: Path

    def bench(self, section: str) -> pd.DataFrame:
        """The rows of a section as its report shows them."""
        shown: pd.DataFrame = SECTIONS[section].summarise(self.measured(section))
        return shown

    def measured(self, section: str) -> pd.DataFrame:
        """The same rows as they were measured."""
        table, skipped, _ = report.load(self.folder / "bench", SECTIONS[section])
        if skipped:
            raise ValueError(f"the manual needs the whole of {section}.csv, which left out {skipped[0]}")
        return table

    def paper(self, experiment: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / f"{experiment}.csv")

    def origins(self) -> pd.DataFrame:
        """The hardware and the commit of each section, and of the harness."""
        rows = [report.load(self.folder / "bench", section)[2] for section in SECTIONS.values()]
        text = (self.folder / "README.md").read_text(encoding="utf-8")
        ((hardware, commit),) = re.findall(r"\*\*Hardware:\*\* (.*)\n- \*\*Commit:\*\* (.*) \(dpmf", text)
        return pd.DataFrame([*rows, {"hardware": hardware, "commit": commit}])[["hardware", "commit"]]
