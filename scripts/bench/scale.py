"""Time and memory a rating, at two sizes ten times apart."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from scripts.bench import generator
from scripts.bench.compare import SPREAD, paired_ratio
from scripts.bench.programs import OURS, train
from scripts.bench.section import Bench, Row, Section

SIZES = (10_000_000, 100_000_000)
QUICK_SIZES = (20_000, 200_000)
FLAGS = "-k 64 -t 20 -s 2 -l2 0.05"
VARIANTS = {"unpruned": "", "adaptive": "--prune-adaptive"}
MOST_ROUNDS = 2  # the large size takes about a minute a command
DISK_BYTES_A_RATING = 25  # its line, its share of the model, and some to spare


def measure(bench: Bench) -> Iterator[Row]:
    sizes = QUICK_SIZES if bench.quick else SIZES
    if not bench.has_disk_for(DISK_BYTES_A_RATING * sum(sizes)):
        return
    files = {size: bench.scratch / f"generated-{size}.txt" for size in sizes}
    rounds = min(bench.repeats, MOST_ROUNDS)
    runs = defaultdict(list)
    try:
        for size, path in files.items():
            generator.write(path, size)
        for turn in range(rounds):
            for variant, extra in VARIANTS.items():
                for size in sizes[:: -1 if turn % 2 else 1]:
                    runs[variant, size].append(train(bench, OURS, f"{FLAGS} {extra}", files[size]))
    finally:
        for path in files.values():
            path.unlink(missing_ok=True)
    for variant in VARIANTS:
        small, large = (pd.DataFrame(runs[variant, size]) / size for size in sizes)
        growth: Row = paired_ratio(large["whole"], small["whole"])
        growth["memory_ratio"] = large["peak_kib"].median() / small["peak_kib"].median()
        yield _row(variant, sizes[0], small)
        yield _row(variant, sizes[1], large) | growth


def _row(variant: str, size: int, a_rating: pd.DataFrame) -> Row:
    users, items = generator.shape(size)
    seconds, peak_bytes = a_rating["whole"].median(), 1024 * a_rating["peak_kib"].median()
    return {
        **{"variant": variant, "ratings": size, "users": users, "items": items, "rounds": len(a_rating)},
        **{"seconds": seconds * size, "peak_mib": peak_bytes * size / 2**20},
        **{"ns_a_rating": 1e9 * seconds, "bytes_a_rating": peak_bytes},
    }


SECTION = Section(
    "scale",
    "Ten times the ratings",
    f"""Our whole command with `{FLAGS}`, on generated data: Zipf-like popularity of users and of items, and
ratings of rank {generator.RANK} plus noise, in random order. The growth is the large size's cost a rating
over the small one's.""",
    measure,
    {
        "Run": "{variant}",
        "Ratings": "{ratings:,.0f}",
        "Users, items": "{users:,.0f}, {items:,.0f}",
        "Seconds": "{seconds:.2f}",
        "Peak MiB": "{peak_mib:.0f}",
        "ns a rating": "{ns_a_rating:.0f}",
        "Bytes a rating": "{bytes_a_rating:.1f}",
        "Growth in time": SPREAD,
        "Growth in memory": "{memory_ratio:.2f}",
    },
)
