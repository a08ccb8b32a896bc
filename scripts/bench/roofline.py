"""The unpruned kernel's share of one core's arithmetic and bandwidth."""

from collections.abc import Iterator

import numpy as np

import dpmf
from scripts.bench.accuracy import frames
from scripts.bench.programs import call, compiled
from scripts.bench.section import Bench, Row, Section

FACTORS = (64, 128)
BINS = 16
FLOP_A_FACTOR = 8
BYTES_A_FACTOR = 16
ARITHMETIC = "multiply-add"
BLOCK = "one block's rows"


def shares(k: int, seconds_a_rating: float, limits: dict[str, float]) -> Iterator[Row]:
    """A row for each limit, which is in flop or in bytes a second."""
    work = {name: k * (FLOP_A_FACTOR if name == ARITHMETIC else BYTES_A_FACTOR) for name in limits}
    percent = {name: 100 * work[name] / seconds_a_rating / limit for name, limit in limits.items()}
    binding = max((ARITHMETIC, BLOCK), key=percent.__getitem__)
    for name, limit in limits.items():
        yield {
            "k": k,
            "ns_a_rating": 1e9 * seconds_a_rating,
            "limit": name,
            "unit": "flop" if name == ARITHMETIC else "B",
            "work_a_rating": work[name],
            "kernel_giga": work[name] / seconds_a_rating / 1e9,
            "machine_giga": limit / 1e9,
            "percent": percent[name],
            "binds": "binds" if name == binding else None,
        }


def probe(bench: Bench, *working_sets: int) -> list[float]:
    """One core's flop a second, then its bytes a second on each working set."""
    program = compiled(bench, "probe", "-march=native", "-ffp-contract=fast")
    return [float(line) for line in call(program, *working_sets).split()]


def measure(bench: Bench) -> Iterator[Row]:
    if not (dataset := bench.dataset("ml-1m")):
        return
    train, _ = frames(dataset)
    ratings = len(train)
    for k in FACTORS:
        model = 4 * k * (dataset.size - ratings)
        memory = 2**24 if bench.quick else 2**30
        sizes = {"first-level cache": 2**14, BLOCK: model // BINS, "all rows": model, "main memory": memory}
        trainer = dpmf.MatrixFactorization(
            factors=k,
            l2=0.05,
            epochs=20,
            model="funk",
            prune_adaptive=False,
            threads=1,
            options={"bins": BINS},
        )
        rates, seconds = [], []
        for _ in range(bench.repeats):
            rates.append(probe(bench, *sizes.values()))
            # The first epoch updates only the slow factors.
            seconds += trainer.fit(train).history_["seconds"].iloc[1:].tolist()
        limits = dict(zip((ARITHMETIC, *sizes), np.max(rates, axis=0), strict=True))
        for row in shares(k, min(seconds) / ratings, limits):
            yield {"label": dataset.label, **row, "working_set_kib": sizes.get(row["limit"], np.nan) / 1024}


SECTION = Section(
    "roofline",
    "The kernel against the machine",
    f"""One core, unpruned. A rating takes a dot product (2k flop), then p' = a·p + b·q and q' = c·q + d·p
(6k): {FLOP_A_FACTOR}k flop. Those are 5k multiplies or multiply-adds, so 80% of the multiply-add rate is the
most it could reach. It reads and writes both rows: {BYTES_A_FACTOR}k bytes. The rating itself, the step sizes
and the second reading of the rows are not counted.

The limits come from `scripts/bench/probe.cpp`, built with `-march=native`: independent multiply-adds in
registers, and an update in place that streams over a working set. Both sides are the best seen: the fastest
try and the fastest epoch. The kernel goes through one block of the {BINS} by {BINS} grid at a time, so the
bandwidth that applies is the one at that size. Of that and the multiply-add rate, the one with the larger
share binds. A share over 100% is a limit that the caches let the kernel avoid.""",
    measure,
    {
        "Data": "{label}",
        "k": "{k:.0f}",
        "ns a rating": "{ns_a_rating:.1f}",
        "Limit": "{limit}",
        "Working set, KiB": "{working_set_kib:,.0f}",
        "A rating": "{work_a_rating:.0f} {unit}",
        "Kernel": "{kernel_giga:.1f} G{unit}/s",
        "Machine": "{machine_giga:.1f} G{unit}/s",
        "Share": "{percent:.0f}%",
        "Which binds": "{binds}",
    },
)
