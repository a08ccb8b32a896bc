"""The paper's rule against our own unpruned kernel."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from dpmf import _native
from scripts.bench.compare import SPREAD, compare, paired_ratio
from scripts.bench.programs import OURS, Command, alternate
from scripts.bench.section import Bench, Row, Section

SETS = ("ml-100k", "ml-1m", "jester", "appliances", "book-crossing")
PAPER_FLAGS = "-k 50 -t 20 -s 1 --init normal --no-twin-learners"
RATES = (0.1, 0.2, 0.3)


def measure(bench: Bench) -> Iterator[Row]:
    available = _native.simd_levels()
    levels = [level for level in available if level.startswith("avx")] or available[:1]
    for dataset in filter(None, map(bench.dataset, SETS)):
        pairs = {}
        for level, rate in product(levels, RATES):
            unpruned = Command(OURS, dataset, PAPER_FLAGS, level)
            pairs[level, rate] = unpruned, replace(unpruned, flags=f"{PAPER_FLAGS} --prune-rate {rate}")
        runs = alternate(bench, (command for pair in pairs.values() for command in pair))
        for (level, rate), (unpruned, pruned) in pairs.items():
            yield {
                **{"label": dataset.label, "simd": level, "rate": rate},
                **compare(runs[unpruned], runs[pruned], "epochs"),
                **paired_ratio(runs[unpruned]["train"], runs[pruned]["train"], "train_ratio"),
            }


SECTION = Section(
    "pruning",
    "The paper's rule",
    f"""`mf-train {PAPER_FLAGS}`, with and without `--prune-rate`. The seconds are those of all 20 epochs,
with the thresholds, the rearrangement and the packing. The training call adds sorting the ratings into
blocks, initialisation and putting the model back in the order of its ids. Memory is the command's peak
resident set.""",
    measure,
    {
        "Data": "{label}",
        "Kernels": "{simd}",
        "Rate": "{rate:g}",
        "Seconds: unpruned, pruned": "{baseline_seconds:.3f}, {seconds:.3f}",
        "Times faster": SPREAD,
        "In the training call": "{train_ratio:.2f}",
        "Test RMSE": "{baseline_error:.4f}, {error:.4f} ({worse_percent:+.1f}%)",
        "MiB": "{baseline_peak_mib:.1f}, {peak_mib:.1f}",
    },
)
