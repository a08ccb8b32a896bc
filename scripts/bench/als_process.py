"""One ALS fit in a process of its own. Given a file of pairs, prints its seconds and its bytes of memory."""

import sys
from typing import Any

import numpy as np
import pandas as pd

import dpmf
from scripts.bench.own_costs import print_costs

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
    print_costs(lambda: dpmf.MatrixFactorization(**SETTINGS).fit(frame))


if __name__ == "__main__":
    main(sys.argv[1])
