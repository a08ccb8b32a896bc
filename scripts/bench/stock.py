"""`mf-train` against stock LibMF, and pruning and threads against our own plain run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from dpmf import _native
from harness.datasets import Dataset
from scripts.bench import charts
from scripts.bench.compare import SPREAD, compare, paired_ratio
from scripts.bench.programs import OURS, STOCK, Command, alternate
from scripts.bench.section import Bench, Row, Section

L2 = {"ml-1m": 0.05, "jester": 0.4, "appliances": 0.1, "book-crossing": 0.1}
DENSE = ("ml-1m", "jester")
ADAPTIVE = "--prune-adaptive"
PAPER_RULE = "--prune-rate 0.3 --init normal --no-twin-learners"
WIDE, WIDE_ADAPTIVE = "Unpruned, k = 128, 2 threads", "Adaptive, k = 128, 2 threads"


@dataclass(frozen=True)
class Case:
    name: str
    baseline: Command
    ours: Command
    against: str = "stock"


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
        yield Case("Unpruned, k = 50, 1 thread", on_stock(plain), plain)
        yield Case("Paper's rule at 0.3, k = 50, 1 thread", on_stock(plain), pruned)
        yield Case("Unpruned, AVX2, k = 64, 1 thread", on_stock(one), replace(one, simd="avx2"))
    if dense:
        yield Case("Unpruned, k = 64, 1 thread", on_stock(one), one)
        yield Case("Unpruned, k = 64, 2 threads", on_stock(two), two)
    yield Case(WIDE, on_stock(wide), wide)
    yield Case(WIDE_ADAPTIVE, on_stock(wide), adaptive)
    if dense:
        yield Case(WIDE_ADAPTIVE, wide, adaptive, against="ours unpruned")
        yield Case("Unpruned, k = 64, 2 threads", one, two, against="ours, 1 thread")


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
            baseline, ours = runs[case.baseline], runs[case.ours]
            whole = paired_ratio(baseline["whole"], ours["whole"], "whole_ratio")
            yield about | compare(baseline, ours, "train") | whole


SECTION = Section(
    "stock",
    "Against stock LibMF",
    f"""The seconds are those of training, as `--timing` prints them: sorting the ratings into blocks,
initialising the model, the epochs and any pruning. The whole command also reads a text file and writes the
model as text. Both sides get the same flags: 20 epochs, `--quiet`, and `-l2` {L2["ml-1m"]} on MovieLens 1M,
{L2["jester"]} on Jester and LibMF's default of 0.1 elsewhere and at k = 50. The paper's rule adds
`{PAPER_RULE}`, which stock lacks. `mf-predict` scores both models on every test pair. Memory is the command's
peak resident set.""",
    measure,
    {
        "Data": "{label}",
        "Case": "{case}",
        "Against": "{against}",
        "Seconds: it, ours": "{baseline_seconds:.2f}, {seconds:.2f}",
        "Times faster in training": SPREAD,
        "As a whole command": "{whole_ratio:.2f}",
        "RMSE: it, ours": "{baseline_error:.4f}, {error:.4f} ({worse_percent:+.2f}%)",
        "MiB: it, ours": "{baseline_peak_mib:.1f}, {peak_mib:.1f}",
    },
    chart=("speedup.png", charts.speedup),
)
