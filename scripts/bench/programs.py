"""Running the trainers as whole commands, with their time, peak memory and test error."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from harness.datasets import Dataset
from harness.files import ROOT, fingerprint, replacing
from scripts.bench.section import Bench

OURS = ROOT / "libmf" / "mf-train"
STOCK = ROOT / "libmf" / "stock-mf-train"
SCORER = ROOT / "libmf" / "mf-predict"


@dataclass(frozen=True)
class Command:
    program: Path
    dataset: Dataset
    flags: str
    simd: str = ""
    metric: int = 0  # of mf-predict -e


def call(*words: object, environment: Mapping[str, str] | None = None) -> str:
    """Both output streams of a command that has to succeed."""
    command = [str(word) for word in words]
    done = subprocess.run(
        command, capture_output=True, text=True, check=False, env={**os.environ, **(environment or {})}
    )
    if done.returncode:
        raise OSError(f"{shlex.join(command)} ended with status {done.returncode}: {done.stderr.strip()}")
    return done.stdout + done.stderr


def costs_in_fresh_process(module: str, *arguments: object) -> dict[str, float]:
    """Of a module that ends with `own_costs.print_costs`."""
    output = call(sys.executable, "-m", module, *arguments, environment={"PYTHONPATH": str(ROOT)})
    seconds, peak_bytes = map(float, output.splitlines()[0].split())
    return {"seconds": seconds, "bytes": peak_bytes}


def compiled(bench: Bench, name: str, *flags: str) -> Path:
    """The program of this folder's NAME.cpp. It is built anew for each run, as it may be for one CPU."""
    source = Path(__file__).with_name(f"{name}.cpp")
    program = bench.scratch / f"{name}-{fingerprint(source, *flags)}"
    if not program.exists():
        with replacing(program) as scratch:
            call(
                *shlex.split(os.environ.get("CXX", "c++")), "-std=c++17", "-O2", *flags, source, "-o", scratch
            )
    return program


def parse_costs(output: str, phases: Iterable[str] = ("read", "train", "save")) -> dict[str, float]:
    """The lines of --timing and of the launcher: seconds for each phase and the `whole`, and `peak_kib`."""
    words = " ".join(re.findall(r"^(?:seconds|launch): (.*)$", output, re.MULTILINE)).split()
    costs = dict(zip(words[::2], map(float, words[1::2]), strict=True))
    if not costs.keys() >= {*phases, "whole", "peak_kib"}:
        raise ValueError(f"no timing in the trainer's output: {output!r}")
    return costs


def train(bench: Bench, program: Path, flags: str, ratings: Path, simd: str = "") -> dict[str, float]:
    """The costs of one command, which leaves its model at `model_path`."""
    model_path(bench).unlink(missing_ok=True)  # or freeing the last model's blocks would be timed
    words = [program, *flags.split(), "--quiet", "--timing", ratings, model_path(bench)]
    return parse_costs(
        call(compiled(bench, "launch"), *words, environment={"DPMF_SIMD": simd} if simd else {})
    )


def model_path(bench: Bench) -> Path:
    return bench.scratch / "model.txt"


def alternate(bench: Bench, commands: Iterable[Command], afresh: bool = False) -> dict[Command, pd.DataFrame]:
    """Each command's costs and test `error`, a row a round. Only `afresh` runs a command again.

    A round runs every command once. Every other round goes backwards, so that a drift favours neither side.
    """
    done = {} if afresh else _finished(bench)
    waiting = [command for command in dict.fromkeys(commands) if command not in done]
    order = [command for turn in range(bench.repeats) for command in waiting[:: -1 if turn % 2 else 1]]
    runs: dict[Command, list[dict[str, float]]] = {command: [] for command in waiting}
    for command in tqdm(order, waiting[0].dataset.label if waiting else "", leave=False, disable=None):
        costs = train(bench, command.program, command.flags, command.dataset.text_file("train"), command.simd)
        score = call(
            SCORER, "-e", command.metric, command.dataset.text_file("test"), model_path(bench), os.devnull
        )
        runs[command].append({**costs, "error": float(score.rpartition("=")[2])})
    done.update({command: pd.DataFrame(rows) for command, rows in runs.items()})
    return done


@cache
def _finished(bench: Bench) -> dict[Command, pd.DataFrame]:
    return {}
