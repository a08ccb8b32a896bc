"""A probe does one run and returns what it measured, as a dictionary that JSON can hold."""

from collections.abc import Callable, Mapping
from typing import Any

from harness.datasets import Dataset

Options = Mapping[str, Any]
Record = dict[str, Any]
Probe = Callable[[Dataset, Options], Record]
