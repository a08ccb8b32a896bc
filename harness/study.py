"""The paper's settings, and the runs that experiments ask for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from harness import hardware
from harness.datasets import Dataset
from harness.probes import Options, Probe
from harness.probes.timing import timed

# Where the paper is silent these are LibMF's; docs/paper.md gives the reasons.
PAPER_SETTINGS: Options = {
    "model": "funk",
    "optimizer": "adagrad",
    "factors": 50,
    "epochs": 20,
    "learning_rate": 0.1,
    "l2": 0.1,
    "init": "normal",
    "twin_learners": False,
    "threads": 1,
    "prune_rate": 0,
}
RATES = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3)
RATE = 0.3  # wherever the rate is not the subject
OFF_AND_ON = (0, RATE)
# Limits on `Dataset.size`, for the runs that would take too long on the largest sets.
SMALL = 100_000  # leaves MovieLens 100K whole
MEDIUM = 500_000

_thinned = cache(Dataset.thinned)


@dataclass(frozen=True)
class Run:
    dataset: Dataset
    probe: Probe
    options: Options
    variant: str = ""  # an experiment's own name for it; runs that differ in nothing else are done once


@dataclass(frozen=True)
class Study:
    datasets: Sequence[Dataset]
    quick: bool = False

    def example(self) -> "Study":
        """For what the paper shows on MovieLens 100K alone: that set, or else the first."""
        chosen = next((dataset for dataset in self.datasets if dataset.name == "ml-100k"), self.datasets[0])
        return Study([chosen], self.quick)

    def within(self, size: int) -> "Study":
        """The study with each larger set cut down to a sample of its users, and labelled so."""
        return Study([_thinned(dataset, size) for dataset in self.datasets], self.quick)

    def repeats(self, dataset: Dataset) -> int:
        """Long runs get fewer: they cost more, and their timings vary less."""
        if self.quick:
            return 1
        return 7 if dataset.size < 150_000 else 3

    def runs(
        self, variant: str = "", *, probe: Probe = timed, at_most: int | None = None, **changes: object
    ) -> list[Run]:
        """The paper's settings with `changes`, on every data set, once for each seed but `at_most` times."""
        options = {**PAPER_SETTINGS, "simd": hardware.instruction_set(), **changes}
        return [
            Run(dataset, probe, {**options, "seed": seed}, variant)
            for dataset in self.datasets
            for seed in range(self.repeats(dataset))[:at_most]
        ]
