"""Many threads give what one does. `make sanitize` runs this file under ThreadSanitizer."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from drop_in import LOSSES, command, environment, needs_plain_build, run, trained, write_ratings


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    """Enough rows for a grid that keeps 8 threads busy, and enough text for several to parse."""
    random = np.random.default_rng(0)
    columns = random.integers(0, 1100, 9000), random.integers(0, 600, 9000), random.integers(0, 50, 9000) / 10
    return write_ratings(tmp_path_factory.mktemp("wide") / "wide.txt", *columns)


@pytest.mark.parametrize(
    "flags",
    [
        *(flags for flags, _ in LOSSES.values()),
        "--prune-rate 0.2 --optimizer adam",
        "--prune-rate 0.3 --init normal -t 5",
        "--prune-adaptive -k 24 -t 4",
        "--model svdpp",
        "--model bias -l1 0.01",
    ],
)
def test_training_on_many_threads_in_memory_and_on_disk(wide, flags):
    results = []
    for way in ("-s 1", "-s 8", "-s 5 --disk"):
        output = run(f"mf-train -t 2 {flags} {way} -p", wide, wide, "model")
        results.append(([line[:43] for line in output.splitlines()], Path("model").read_text()))
    assert results[0] == results[1] == results[2]


def test_blocks_cut_into_parts_and_packed_in_memory_and_on_disk():
    random = np.random.default_rng(0)
    count = 70_000  # enough for the two crossings of `-n 2` to have slices
    write_ratings("tall", *(random.integers(0, end, count) for end in (900, 100, 5)))
    flags = "-k 8 -t 4 -n 2 --prune-rate 0.4 --init normal"
    assert len({trained(f"{flags} {way}", "tall") for way in ("-s 1", "-s 8", "-s 3 --disk")}) == 1


def test_more_threads_than_bins(small):
    assert trained("-s 64 -n 1", small) == trained("-s 1 -n 1", small)


@needs_plain_build
@pytest.mark.parametrize(("flags", "threads"), [("", 1), ("-s 3", 3)])
def test_omp_num_threads_caps_only_the_default(wide, flags, threads):
    line, capped = command(f"mf-train -t 2000000000 {flags}", wide), environment() | {"OMP_NUM_THREADS": "1"}
    with subprocess.Popen(line, stdout=subprocess.PIPE, env=capped) as process:
        for _ in range(3):  # the header and two epochs
            process.stdout.readline()
        running = len(list(Path(f"/proc/{process.pid}/task").iterdir()))
        process.kill()
    assert running == threads


def test_loading_and_ranking_on_every_core(wide):
    trained("-t 1 -f 10", wide)
    Path("test").write_text("".join(wide.read_text().splitlines(keepends=True)[:60]))
    ours, stock = (run(f"{name} -e 12 test trained.model") for name in ("mf-predict", "stock-mf-predict"))
    assert ours == stock
