"""Running programs as whole commands, with their time and peak memory."""

import os
import re
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness.datasets import Dataset
from harness.files import ROOT
from scripts.bench.section import Bench

OURS = ROOT / "libmf" / "mf-train"
STOCK = ROOT / "libmf" / "stock-mf-train"
SCORER = ROOT / "libmf" / "mf-predict"


@dataclass(frozen=True)
class Command:
    dataset: Dataset
    flags: str
    program: Path = OURS
    simd: str = ""
    metric: int = 0  # of mf-predict -e

    def run(self, bench: Bench) -> dict[str, float]:
        """Its costs, and its model's `error` on the test part."""
        costs = train(bench, self.program, self.flags, self.dataset.text_file("train"), self.simd)
        score = call(SCORER, "-e", self.metric, self.dataset.text_file("test"), model_path(bench), os.devnull)
        return costs | {"error": float(score.rpartition("=")[2])}


def call(*words: object, environment: Mapping[str, str] | None = None) -> str:
    """Both output streams of a command that has to succeed."""
    command, variables = [str(word) for word in words], {**os.environ, **(environment or {})}
    done = subprocess.run(command, capture_output=True, text=True, check=False, env=variables, cwd=ROOT)
    if done.returncode:
        raise OSError(f"{shlex.join(command)} ended with status {done.returncode}: {done.stderr.strip()}")
    return done.stdout + done.stderr


def costs_of(bench: Bench, *words: object, environment: Mapping[str, str] | None = None) -> dict[str, float]:
    """The seconds of the `whole` command and of each phase that `--timing` prints, and its `peak_kib`."""
    if not (launcher := bench.scratch / "launch").exists():
        compiler = shlex.split(os.environ.get("CXX", "c++"))
        call(*compiler, "-O2", Path(__file__).with_name("launch.cpp"), "-o", launcher)
    output = call(launcher, *words, environment=environment)
    fields = " ".join(re.findall(r"^(?:seconds|launch): (.*)$", output, re.MULTILINE)).split()
    return dict(zip(fields[::2], map(float, fields[1::2]), strict=True))


def train(bench: Bench, program: Path, flags: str, ratings: Path, simd: str = "") -> dict[str, float]:
    """The costs of one trainer's command, which leaves its model at `model_path`."""
    model_path(bench).unlink(missing_ok=True)  # or freeing the last model's blocks would be timed
    words = [program, *flags.split(), "--quiet", "--timing", ratings, model_path(bench)]
    return costs_of(bench, *words, environment={"DPMF_SIMD": simd} if simd else {})


def model_path(bench: Bench) -> Path:
    return bench.scratch / "model.txt"
