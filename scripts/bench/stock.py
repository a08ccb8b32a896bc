"""Whole commands against stock LibMF, and pruning and threads against our own plain run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from dpmf import _native
from harness.datasets import Dataset
from scripts.bench import charts
from scripts.bench.compare import SPREAD, compare, paired_ratio, verdict
from scripts.bench.programs import OURS, STOCK, Command, alternate
from scripts.bench.section import Bench, Row, Section

L2 = {"ml-1m": 0.05, "jester": 0.4, "appliances": 0.1, "book-crossing": 0.1}
DENSE = ("ml-1m", "jester")
WORSE_PERCENT = 0.5
ADAPTIVE = "--prune-adaptive"
PAPER_RULE = "--prune-rate 0.3 --init normal --no-twin-learners"


@dataclass(frozen=True)
class Case:
    name: str
    baseline: Command
    ours: Command
    target: float | None
    against: str = "stock"
    keeps_accuracy: bool = True


def command(dataset: Dataset, k: int, threads: int, extra: str = "", l2: float | None = None) -> Command:
    return Command(OURS, dataset, f"-k {k} -t 20 -s {threads} -l2 {l2 or L2[dataset.name]} {extra}".strip())


def on_stock(ours: Command) -> Command:
    return replace(ours, program=STOCK)


def cases(dataset: Dataset) -> Iterator[Case]:
    one, two = command(dataset, 64, 1), command(dataset, 64, 2)
    wide, adaptive = command(dataset, 128, 2), command(dataset, 128, 2, ADAPTIVE)
    dense = dataset.name in DENSE
    if dataset.name == "ml-1m":
        plain, pruned = (command(dataset, 50, 1, extra, l2=0.1) for extra in ("", PAPER_RULE))
        yield Case("Unpruned, k = 50, 1 thread", on_stock(plain), plain, 3)
        yield Case("Paper's rule at 0.3, k = 50, 1 thread", on_stock(plain), pruned, 5, keeps_accuracy=False)
        yield Case("Unpruned, AVX2, k = 64, 1 thread", on_stock(one), replace(one, simd="avx2"), 4)
    if dense:
        yield Case("Unpruned, k = 64, 1 thread", on_stock(one), one, 5)
        yield Case("Unpruned, k = 64, 2 threads", on_stock(two), two, 5)
    yield Case("Unpruned, k = 128, 2 threads", on_stock(wide), wide, None)
    yield Case("Adaptive, k = 128, 2 threads", on_stock(wide), adaptive, 10 if dense else 7)
    if dense:
        yield Case("Adaptive, k = 128, 2 threads", wide, adaptive, 1.8, against="ours unpruned")
        yield Case("Unpruned, k = 64, 2 threads", one, two, 1.8, against="ours, 1 thread")


def judge(case: Case, baseline: pd.DataFrame, ours: pd.DataFrame) -> Row:
    against_stock = case.against == "stock"
    row = compare(baseline, ours, "whole" if against_stock else "train")
    if not against_stock:
        row |= paired_ratio(baseline["epochs"], ours["epochs"], "epochs_ratio")
    return row | {
        "target": case.target,
        "verdict": verdict(
            speed=case.target is None or row["ratio"] >= case.target,
            RMSE=not case.keeps_accuracy or row["worse_percent"] <= WORSE_PERCENT,
            memory=not against_stock or row["peak_mib"] <= row["baseline_peak_mib"],
        ),
    }


def measure(bench: Bench) -> Iterator[Row]:
    for dataset in filter(None, map(bench.dataset, L2)):
        chosen = []
        for case in cases(dataset):
            if case.ours.simd in ("", *_native.simd_levels()):
                chosen.append(case)
            else:
                bench.skipped.append(f"{case.name}, which this processor cannot run")
        runs = alternate(bench, (side for case in chosen for side in (case.baseline, case.ours)))
        for case in chosen:
            about = {
                "label": dataset.label,
                "case": case.name,
                "against": case.against,
                "flags": case.ours.flags,
            }
            yield about | judge(case, runs[case.baseline], runs[case.ours])


SECTION = Section(
    "stock",
    "Against stock LibMF",
    f"""Against stock, the time is the whole `mf-train` command, from a text file to a model on disk. Against
our own runs it is training alone, as `--timing` prints it: gridding, initialisation, the epochs and any
rotations. Both sides get the same flags: 20 epochs, `--quiet`, and `-l2` {L2["ml-1m"]} on MovieLens 1M,
{L2["jester"]} on Jester and LibMF's default of 0.1 elsewhere and at k = 50. The paper's rule adds
`{PAPER_RULE}`, which stock lacks. `mf-predict` scores both models on every test pair. Memory is the command's
peak resident set.

A case is met if it reaches its target, if any, with a test RMSE at most {WORSE_PERCENT}% worse and no more
memory than stock. The paper's rule trades error for time, so its RMSE is shown and not judged.""",
    measure,
    {
        "Data": "{label}",
        "Case": "{case}",
        "Against": "{against}",
        "Seconds: it, ours": "{baseline_seconds:.2f}, {seconds:.2f}",
        "Times faster": SPREAD,
        "Target": "{target:g}",
        "In epochs alone": "{epochs_ratio:.2f}",
        "RMSE: it, ours": "{baseline_error:.4f}, {error:.4f} ({worse_percent:+.2f}%)",
        "MiB: it, ours": "{baseline_peak_mib:.1f}, {peak_mib:.1f}",
        "Verdict": "{verdict}",
    },
    chart=("speedup.png", charts.speedup),
)
