"""Times a wheel's native code against that of `make build`, and says whether their results are identical.

The two builds take turns. The seconds are the least CPU time of the rounds, on one thread. The ratio is the
median of the rounds' own, which a change in the machine's load disturbs less.
"""

import argparse
import hashlib
import multiprocessing
import os
import resource
import statistics
import subprocess
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from dpmf import _native
from harness import datasets

ROOT = Path(__file__).resolve().parents[2]
DATA = "ml-1m"
EPOCHS = 8
# The flags of mf-train that each run stands for, and its options.
RUNS: dict[str, dict[str, object]] = {
    "-k 32": {"factors": 32},
    "-k 128": {"factors": 128},
    "-k 128 --prune-rate 0.3": {"factors": 128, "prune_rate": 0.3},
    "-k 128 --prune-rate 0.3 --no-twin-learners": {"factors": 128, "prune_rate": 0.3, "twin_learners": False},
    "-k 128 --prune-adaptive": {"factors": 128, "prune_adaptive": True},
    "-k 64 --model bias --optimizer adam": {"factors": 64, "model": "bias", "optimizer": "adam", "epochs": 2},
    "-k 64 -f 10": {"factors": 64, "loss": 10, "epochs": 3},
    "-k 64 --solver als": {"factors": 64, "solver": "als", "loss": 12, "epochs": 3},
    "-k 32 --solver gibbs": {"factors": 32, "solver": "gibbs", "epochs": 3},
}

Job = Callable[[], bytes]


@cache
def data() -> datasets.Dataset:
    return datasets.load(DATA)


@cache
def random_model() -> _native.FactorModel:
    users, items = np.random.default_rng(0).normal(0, 0.2, (2, 10_000, 128)).astype(np.float32)
    return _native.FactorModel(0, users, items, 3.5)


def train(options: dict[str, object]) -> bytes:
    options = {"threads": 1, "epochs": EPOCHS} | options
    with _native.Dataset(data().train, options) as dataset, _native.Trainer(dataset, options) as trainer:
        for _ in range(int(str(options["epochs"]))):
            trainer.step()
        return trainer.finish().model.Q.tobytes()


def top_n(simd: str) -> bytes:
    model = random_model()
    request = _native.Request(model.P, np.arange(5000), 10, threads=1, simd=simd)
    return _native.RowIndex(model.Q, threads=1, simd=simd).top_n(request).rows.tobytes()


def read_ratings(folder: Path) -> bytes:
    """mf-predict with a model of one factor does little but read."""
    (folder / "tiny").write_text("f 0\nm 1\nn 1\nk 1\nb 3\np0 T 1\nq0 T 1\n")
    command = [folder / "mf-predict", data().text_file("train"), folder / "tiny", Path(os.devnull)]
    return subprocess.run(command, check=True, capture_output=True).stdout


def save_model(folder: Path) -> bytes:
    random_model().save(folder / "model")
    return (folder / "model").read_bytes()


def jobs(folder: Path) -> Iterator[tuple[str, Job]]:
    for simd in _native.simd_levels()[:2]:
        for flags, options in RUNS.items():
            yield f"{simd}: {flags}", partial(train, options | {"simd": simd})
        yield f"{simd}: top 10", partial(top_n, simd)
    yield "read ratings and predict", partial(read_ratings, folder)
    yield "save a model", partial(save_model, folder)
    yield "read a model", lambda: _native.FactorModel.load(folder / "model").Q.tobytes()


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def prepare(folder: Path) -> None:
    data().text_file("train")
    save_model(folder)


def measure(name: str, folder: Path) -> tuple[float, str]:
    job = dict(jobs(folder))[name]
    start = cpu_seconds()
    result = job()
    return cpu_seconds() - start, hashlib.sha256(result).hexdigest()


def start_worker(library: Path, predictor: Path, folder: Path) -> ProcessPoolExecutor:
    """A process loads one library only, when it imports dpmf."""
    folder.mkdir()
    (folder / "mf-predict").symlink_to(predictor)
    os.environ["DPMF_LIBRARY"] = str(library)
    worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    worker.submit(prepare, folder).result()
    return worker


def unpack(wheel: Path, folder: Path) -> tuple[Path, Path]:
    """The wheel's library and its mf-predict."""
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    predictor = next(folder.rglob("mf-predict"))
    predictor.chmod(0o755)
    return next(folder.rglob("libdpmf.*")), predictor


def compare(wheel: Path, rounds: int, only: str, scratch: Path) -> None:
    builds = {
        scratch / "local": (_native.library_path(), ROOT / "libmf" / "mf-predict"),
        scratch / "wheel": unpack(wheel, scratch / "unpacked"),
    }
    workers = {folder: start_worker(*files, folder) for folder, files in builds.items()}
    print(f"{'':52}{'local, s':>9}{'wheel, s':>10}{'ratio':>7}  results")
    ratios = []
    for name in (name for name, _ in jobs(scratch) if only in name):
        found: dict[Path, list[Any]] = {folder: [] for folder in workers}
        for _ in range(rounds):
            for folder, worker in workers.items():
                found[folder].append(worker.submit(measure, name, folder).result())
        (local, local_hash), (built, built_hash) = map(min, found.values())
        ratios.append(statistics.median(b[0] / a[0] for a, b in zip(*found.values(), strict=True)))
        verdict = "identical" if local_hash == built_hash else "differ"
        print(f"{name:52}{local:9.3f}{built:10.3f}{ratios[-1]:7.2f}  {verdict}", flush=True)
    print(f"{'geometric mean':71}{statistics.geometric_mean(ratios):7.2f}")
    for worker in workers.values():
        worker.shutdown()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path)
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--only", default="", metavar="TEXT", help="the rows whose name has this in it")
    arguments = parser.parse_args()
    if not any(arguments.only in name for name, _ in jobs(Path())):
        parser.error(f"no row has {arguments.only!r} in its name")
    with tempfile.TemporaryDirectory() as scratch:
        compare(arguments.wheel, arguments.rounds, arguments.only, Path(scratch))


if __name__ == "__main__":
    main()
