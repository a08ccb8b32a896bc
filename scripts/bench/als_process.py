"""One ALS fit in a process of its own. Given a file of pairs, prints its seconds and its bytes of memory."""

import re
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dpmf

SETTINGS: dict[str, Any] = {
    "solver": "als",
    "factors": 64,
    "l2": 0.01,
    "epochs": 8,
    "options": {"unobserved_weight": 0.1},
    "threads": 2,
}


def main(path: str) -> None:
    frame = pd.DataFrame(np.load(path).T, columns=["user", "item"], copy=False)
    dpmf.MatrixFactorization(**SETTINGS).fit(frame[:100])  # loads the code, which is no cost of the events
    before, start = _memory("VmRSS"), time.perf_counter()
    dpmf.MatrixFactorization(**SETTINGS).fit(frame)
    print(time.perf_counter() - start, _memory("VmHWM") - before)


def _memory(field: str) -> int:
    """Not getrusage, whose peak starts at the parent's size."""
    (kib,) = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(kib)


if __name__ == "__main__":
    main(sys.argv[1])
