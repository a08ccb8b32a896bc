"""The two commands from a generated file to a saved model, at two sizes ten times apart."""

import sys
from collections.abc import Iterator

from scripts.bench import generator, programs
from scripts.bench.section import Bench, Row, Section

SIZES = (10_000_000, 100_000_000)
QUICK_SIZES = (5_000, 50_000)
DISK_BYTES_A_RATING = 45  # its line, its share of the model, and some to spare
FLAGS = "-k 64 -t 20 -s 2 -l2 0.05"


def measure(bench: Bench) -> Iterator[Row]:
    sizes = QUICK_SIZES if bench.quick else SIZES
    if not bench.has_disk_for(DISK_BYTES_A_RATING * max(sizes)):
        return
    ratings, model = bench.scratch / "generated.csv", bench.scratch / "model.npz"
    for size in sizes:
        generator.write_with_text_ids(ratings, size)
        python = programs.costs_of(bench, sys.executable, "-m", "dpmf", "train", ratings, "-o", model)
        generator.write(ratings, size)
        native = programs.train(bench, programs.OURS, FLAGS, ratings)
        ratings.unlink()
        for command, costs in ("dpmf train", python), ("mf-train", native):
            peak = 1024 * costs["peak_kib"] / 1e9
            yield {
                "rounds": 1,
                "ratings": size,
                "program": command,
                "seconds": costs["whole"],
                "peak_gb": peak,
            }


SECTION = Section(
    "big_file",
    f"""Each whole command, once, on generated ratings with a long tail. `dpmf train` has no flags and reads a
CSV with text ids. `mf-train {FLAGS}` reads numbered ids.""",
    measure,
    {
        "Ratings": "{ratings:,.0f}",
        "Command": "`{program}`",
        "Seconds": "{seconds:.0f}",
        "Peak memory, GB": "{peak_gb:.2f}",
    },
)
