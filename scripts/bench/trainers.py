"""`mf-train` against stock LibMF, and each rule of pruning against our own unpruned kernel."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from dpmf import _native
from harness.datasets import Dataset, Ratings
from scripts.bench.events import LIKED
from scripts.bench.programs import STOCK, Command
from scripts.bench.rounds import FINE_RATIO, RATIO, in_turn, paired_ratio, versus
from scripts.bench.section import Bench, Row, Section

L2 = {"ml-100k": 0.1, "ml-1m": 0.05, "jester": 0.4, "appliances": 0.1}
ADAPTIVE = "--prune-adaptive"
WIDE = "-k 128 -s 2"
STOCK_CASES = {
    "ml-1m": ("-k 64 -s 1", "-k 64 -s 2", WIDE, f"{WIDE} {ADAPTIVE}"),
    "jester": ("-k 64 -s 1", WIDE, f"{WIDE} {ADAPTIVE}"),
    "appliances": (WIDE,),
}
# A loss, with the form of its data, its own flags, and the name and the number of its metric.
LOSSES = {
    "1, absolute": ("real", "-l2 0.05", "MAE", 1),
    "2, KL": ("real", "-l2 0.01 --nmf", "GKL", 2),
    "5, logistic": ("binary", "-l2 0.01", "log loss", 5),
    "6, squared hinge": ("binary", "-l2 0.1", "accuracy", 6),
    "7, hinge": ("binary", "-l2 0.05", "accuracy", 6),
    "10, row BPR": ("one-class", "-l2 0.01", "AUC", 12),
    "11, column BPR": ("one-class", "-l2 0.01", "AUC", 13),
}
PAPER_FLAGS = "-k 50 -s 1 --init normal --no-twin-learners"
GIBBS = "--solver gibbs -t 30"
Pair = tuple[Row, Command, Command]  # what names it, the baseline, and ours


def compared(bench: Bench, pairs: Iterable[Pair], clock: str) -> Iterator[Row]:
    """A command that is in several pairs runs once a round."""
    pairs = list(pairs)
    runs = in_turn(bench.repeats, {side: partial(side.run, bench) for pair in pairs for side in pair[1:]})
    for about, *sides in pairs:
        theirs, ours = (pd.DataFrame(runs[side]) for side in sides)
        errors = theirs["error"].median(), ours["error"].median()
        yield {
            **{"label": sides[0].dataset.label, **about, **versus(theirs[clock], ours[clock])},
            **{"their_error": errors[0], "error": errors[1], "change": errors[1] / errors[0] - 1},
            "whole_ratio": paired_ratio(theirs["whole"], ours["whole"])["ratio"],
            "memory_ratio": ours["peak_kib"].median() / theirs["peak_kib"].median(),
        }


def _sets(bench: Bench, names: Iterable[str]) -> Iterator[Dataset]:
    return filter(None, map(bench.dataset, names))


def _against_stock(bench: Bench) -> Iterator[Row]:
    def pair(dataset: Dataset, flags: str) -> Pair:
        ours = Command(dataset, f"-l2 {L2[dataset.name]} {flags}")
        plain = ours.flags.removesuffix(f" {ADAPTIVE}")
        return {"flags": flags}, replace(ours, program=STOCK, flags=plain), ours

    for dataset in _sets(bench, STOCK_CASES):
        yield from compared(bench, (pair(dataset, flags) for flags in STOCK_CASES[dataset.name]), "train")


def _in_form(form: str, part: Ratings) -> Ratings:
    binary = part._replace(ratings=np.where(part.ratings >= LIKED, 1, -1).astype(np.float32))
    return {"real": part, "binary": binary, "one-class": binary.take(part.ratings >= LIKED)}[form]


def _each_loss(bench: Bench) -> Iterator[Row]:
    for real, (loss, (form, flags, name, metric)) in product(_sets(bench, ["ml-1m"]), LOSSES.items()):
        dataset = replace(real, train=_in_form(form, real.train), test=_in_form(form, real.test))
        ours = Command(dataset, f"-f {loss.partition(',')[0]} -k 64 -s 1 {flags}", metric=metric)
        yield from compared(
            bench, [({"loss": loss, "metric": name}, replace(ours, program=STOCK), ours)], "train"
        )


def _papers_rule(bench: Bench) -> Iterator[Row]:
    def pair(dataset: Dataset, level: str, rate: float) -> Pair:
        plain = Command(dataset, PAPER_FLAGS, simd=level)
        return (
            {"simd": level, "rate": rate},
            plain,
            replace(plain, flags=f"{PAPER_FLAGS} --prune-rate {rate}"),
        )

    available = _native.simd_levels()
    levels = [level for level in available if level.startswith("avx")] or available[:1]
    for dataset in _sets(bench, ("ml-1m", "jester")):
        yield from compared(bench, (pair(dataset, *case) for case in product(levels, (0.1, 0.3))), "epochs")


def _adaptive_rule(bench: Bench) -> Iterator[Row]:
    for dataset in _sets(bench, L2):
        cases = {f"SGD, k = {k}": f"-k {k} -l2 {L2[dataset.name]}" for k in (32, 128)}
        cases |= {"Gibbs, k = 128": f"-k 128 {GIBBS}"} if dataset.name == "ml-1m" else {}
        pairs = (
            ({"case": case}, Command(dataset, f"{flags} -s 1"), Command(dataset, f"{flags} -s 1 {ADAPTIVE}"))
            for case, flags in cases.items()
        )
        yield from compared(bench, pairs, "epochs")


_STOCK = Section(
    "stock",
    f"""Both programs run 20 epochs with the same flags, but for `{ADAPTIVE}`, and `-l2` is {L2["ml-1m"]},
{L2["jester"]} and {L2["appliances"]} on the three sets. Stock LibMF is 2.01 with only its hang fixed, built
with `-O3 -march=native`, AVX and OpenMP. The whole command also reads and writes text.""",
    _against_stock,
    {
        "Data": "{label}",
        "Flags": "`{flags}`",
        "LibMF trains in, s": "{their_seconds:.2f}",
        "dpmf's speedup": RATIO,
        "As a whole command": "{whole_ratio:.1f}",
        "Test RMSE": "{change:+.2%}",
        "Peak memory over LibMF's": "{memory_ratio:.2f}",
    },
)
_LOSSES = Section(
    "losses",
    f"""The other losses, on MovieLens 1M with `-k 64 -s 1`. A rating of {LIKED} or more is the positive
class. Stock LibMF has no loss 12.""",
    _each_loss,
    {"Loss": "{loss}", "dpmf's speedup": RATIO, "LibMF, dpmf": "{metric} {their_error:.4f}, {error:.4f}"},
)
_PRUNING = Section(
    "pruning",
    f"""The time of 20 epochs of `mf-train {PAPER_FLAGS}`, without and with `--prune-rate`.""",
    _papers_rule,
    {
        "Data": "{label}",
        "Kernels": "{simd}",
        "Rate": "{rate:g}",
        "Speedup": FINE_RATIO,
        "Test RMSE": "{change:+.1%}",
    },
)
_ADAPTIVE = Section(
    "adaptive",
    f"""The time of 20 epochs of SGD, or 30 of the sampler, on one thread, without and with `{ADAPTIVE}`.""",
    _adaptive_rule,
    {"Data": "{label}", "Solver": "{case}", "Speedup": FINE_RATIO, "Test RMSE": "{change:+.1%}"},
)
SECTIONS = _STOCK, _LOSSES, _PRUNING, _ADAPTIVE
