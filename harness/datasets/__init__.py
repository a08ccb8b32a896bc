"""The rating sets: `load("jester").train`."""

from dpmf._datasets.fetch import DataUnavailableError
from harness.datasets.catalogue import CATALOGUE, PAPER_SETS, entry_of
from harness.datasets.dataset import Dataset, Ratings
from harness.datasets.loading import load, load_file

__all__ = [
    "CATALOGUE",
    "PAPER_SETS",
    "DataUnavailableError",
    "Dataset",
    "Ratings",
    "entry_of",
    "load",
    "load_file",
]
