"""The whole of `dpmf train`, from a CSV with text ids to a saved model, at two sizes ten times apart."""

import io
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import dpmf
from dpmf._cli.train import main_settings
from harness.files import ROOT
from scripts.bench import generator
from scripts.bench.programs import compiled, parse_costs
from scripts.bench.section import Bench, Row, Section

SIZES = (10_000_000, 100_000_000)
QUICK_SIZES = (5_000, 50_000)
DISK_BYTES_A_RATING = 45  # its line, its share of the model, and some to spare


def measure(bench: Bench) -> Iterator[Row]:
    sizes = QUICK_SIZES if bench.quick else SIZES
    if not bench.has_disk_for(DISK_BYTES_A_RATING * max(sizes)):
        return
    small, large = (_row(bench, size) for size in sizes)
    yield small
    yield large | {"growth": large["ns_a_row"] / small["ns_a_row"]}


def _row(bench: Bench, size: int) -> Row:
    ratings, model = bench.scratch / "generated.csv", bench.scratch / "model.npz"
    try:
        generator.write_with_text_ids(ratings, size)
        row: Row = {"rounds": 1, "ratings": size, "file_mb": ratings.stat().st_size / 1e6}
        row |= _train(bench, ratings, model)
    finally:
        ratings.unlink(missing_ok=True)
        model.unlink(missing_ok=True)
    return row | {"ns_a_row": 1e9 * row["seconds"] / size}


def _train(bench: Bench, ratings: Path, model: Path) -> Row:
    words = [compiled(bench, "launch"), sys.executable, "-m", "dpmf", "train", ratings, "-o", model]
    command = [str(word) for word in words]
    start = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=ROOT
    ) as run:
        assert run.stdout
        assert run.stderr
        lines = [(time.perf_counter() - start, line) for line in run.stderr]
        results = run.stdout.read()  # a few lines, which cannot fill the pipe
    messages = "".join(line for _, line in lines)
    if run.returncode:
        raise OSError(f"dpmf train ended with status {run.returncode}: {messages.strip()}")
    costs = parse_costs(messages, phases=())
    row: Row = {
        "seconds": costs["whole"],
        "read_seconds": lines[0][0],  # the command says nothing until it has read the file
        "peak_gb": 1024 * costs["peak_kib"] / 1e9,
    }
    for metric, ours, baseline in pd.read_csv(io.StringIO(results)).to_numpy():
        name = metric.partition("@")[0]
        row |= {name: ours, f"baseline_{name}": baseline}
    return row | {"settings": main_settings(dpmf.load(model))}


SECTION = Section(
    "big_file",
    "From a large file to a model",
    f"""The whole of `dpmf train ratings.csv -o model.npz`, which reads the file, chooses every setting,
trains and saves. The ratings are generated, with Zipf-like popularity and a signal of rank {generator.RANK},
in random order. The file has a header, and ids such as `u0a3f91c2` and `item-004211`. Each size runs once.
Reading counts from the start of the process, and the peak is its whole resident memory. The growth is the
large size's time a row over the small one's.""",
    measure,
    {
        "Ratings": "{ratings:,.0f}",
        "File, MB": "{file_mb:,.0f}",
        "Seconds": "{seconds:.1f}",
        "Of which reading": "{read_seconds:.1f}",
        "Peak GB": "{peak_gb:.2f}",
        "ns a row": "{ns_a_row:,.0f}",
        "Growth in time": "{growth:.2f}",
        "RMSE (baseline)": "{rmse:.4f} ({baseline_rmse:.4f})",
        "NDCG@10 (popularity)": "{ndcg:.4f} ({baseline_ndcg:.4f})",
        "Chosen for the ratings": "{settings}",
    },
)
