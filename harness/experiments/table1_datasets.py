"""Table 1: the sizes of the data sets."""

import numpy as np
import pandas as pd

from harness.claims import Claim, Finding
from harness.experiment import Experiment
from harness.probes.ratings import sizes
from harness.prose import spans
from harness.study import Run, Study
from harness.tables import DATASET, beside_paper

COUNTS = ["users", "items", "train", "test"]


def plan(study: Study) -> list[Run]:
    return study.runs(probe=sizes, at_most=1)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    return beside_paper(results[[*DATASET, *COUNTS, "lowest", "highest", "seen", "whole"]], "table1")


def describe(table: pd.DataFrame) -> str:
    swapped = (
        " As in the paper, the products of Appliances stand as its users, and the reviewers as its items."
    )
    return f"Seen pairs are this share of the test part: {spans(table, 'seen', 1, '%')}." + (
        swapped if (table["dataset"] == "appliances").any() else ""
    )


def same_size(rows: pd.DataFrame) -> Finding | None:
    row = rows.iloc[0]
    if not row["whole"] or pd.isna(row["paper_users"]):
        return None
    gap = 100 * np.max([abs(row[name] / row[f"paper_{name}"] - 1) for name in COUNTS])
    return f"within {gap:.3f}%", gap <= 0.1


CLAIMS = [
    Claim("The sets have the stated sizes", "Table 1", "each count within 0.1%; whole sets only", same_size)
]
EXPERIMENT = Experiment("The data sets", plan, tabulate, None, describe, CLAIMS)
