"""What a section of the benchmark is, and what it is given."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness import datasets
from harness.datasets import Dataset

Row = dict[str, Any]
QUICK_SIZE = 20_000


@dataclass(eq=False)
class Bench:
    """One run of the benchmark. `scratch` goes when it ends."""

    scratch: Path
    repeats: int
    quick: bool = False
    offline: bool = False
    skipped: list[str] = field(default_factory=list)  # what the current section has left out, and why
    _loaded: dict[str, Dataset | str] = field(default_factory=dict)

    def has_disk_for(self, size: int) -> bool:
        if shutil.disk_usage(self.scratch).free >= size:
            return True
        self.skipped.append(f"the generated data, which needs {size / 1e9:.1f} GB of free disk")
        return False

    def dataset(self, name: str) -> Dataset | None:
        """A set of the harness's catalogue, or None with a note of why it cannot be had."""
        if name not in self._loaded:
            try:
                dataset = datasets.load(name, self.offline).without_gaps()
                self._loaded[name] = dataset.thinned(QUICK_SIZE) if self.quick else dataset
            except datasets.DataUnavailableError as error:
                title = datasets.entry_of(name).title
                print(f"{title}: {error}")
                self._loaded[name] = f"{title}, which could not be had"
        found = self._loaded[name]
        if isinstance(found, str):
            self.skipped.append(found)
            return None
        return found


@dataclass(frozen=True)
class Section:
    """`measure` gives the rows of NAME.csv. Its table in the manual is made from that file alone."""

    name: str
    method: str
    measure: Callable[[Bench], Iterator[Row]]
    columns: Mapping[str, str]  # a heading, and the format string that makes its cell from a row
