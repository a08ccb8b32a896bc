"""Runs the programs of the build under test, and reads and writes their files with NumPy alone.

DPMF_PROGRAMS names the folder of mf-train and mf-predict, DPMF_LIBRARY the shared library, and
DPMF_SANITIZE the sanitizers that they were built with.
"""

import os
import resource
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(os.environ.get("DPMF_PROGRAMS") or ROOT / "libmf").resolve()
LIBRARY = Path(os.environ.get("DPMF_LIBRARY") or ROOT / "dpmf" / "lib" / "libdpmf.so").resolve()
SANITIZERS = os.environ.get("DPMF_SANITIZE", "")

needs_plain_build = pytest.mark.skipif(
    bool(SANITIZERS), reason="too large, or capped too low, for a sanitizer"
)

# Each loss, with the flags it needs and the kind of ratings it takes.
LOSSES = {
    0: ("-f 0", "real"),
    1: ("-f 1", "real"),
    2: ("-f 2 --nmf", "real"),
    5: ("-f 5", "binary"),
    6: ("-f 6", "binary"),
    7: ("-f 7", "binary"),
    10: ("-f 10", "events"),
    11: ("-f 11", "events"),
    12: ("-f 12 -a 0.1", "events"),
}


def environment():
    """Python may run with a sanitizer preloaded and leaks ignored. Its children get neither."""
    inherited = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    # A sanitizer's usual exit status, 1, would pass for a refusal.
    return inherited | {f"{tool}SAN_OPTIONS": "exitcode=86" for tool in ("A", "UB", "T")}


def command(line, *words):
    """``line`` is split at spaces, and ``words`` are added whole."""
    name, *flags = line.split()
    return [str(program(name)), *flags, *map(str, words)]


def program(name):
    if name.startswith("stock-"):
        if not (ROOT / "libmf" / name).exists():
            pytest.skip("`make build` builds stock LibMF")
        return ROOT / "libmf" / name
    return PROGRAMS / name


def attempt(line, *words, limits=None, **options):
    def set_limits():
        for kind, size in limits.items():
            resource.setrlimit(kind, (size, size))

    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": environment()} | options
    return subprocess.run(
        command(line, *words),
        preexec_fn=set_limits if limits else None,
        encoding="utf-8",
        timeout=120,
        check=False,
        **options,
    )


def run(line, *words, **options):
    """The standard output of a command that must succeed."""
    done = attempt(line, *words, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def refusal(line, *words, **options):
    """The message of a command that must fail, and leave the current folder as it was."""
    before = folder_contents()
    done = attempt(line, *words, **options)
    assert done.returncode == 1, done.stderr
    assert done.stderr.startswith(f"{line.split()[0]}: ")
    assert folder_contents() == before
    return done.stderr


def folder_contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def trained(flags, ratings, **options):
    """The text of the model."""
    run(f"mf-train --quiet {flags}", ratings, "trained.model", **options)
    return Path("trained.model").read_text()


def metric(number, test, model, name="mf-predict"):
    return float(run(f"{name} -e {number}", test, model, "scores.out").split("=")[1])


def table(output):
    """The columns of a printed table, by name."""
    header, *rows = output.splitlines()
    return dict(zip(header.split(), np.array([row.split() for row in rows], float).T, strict=True))


def write_ratings(path, users, items, values):
    lines = (f"{user} {item} {value:g}\n" for user, item, value in zip(users, items, values, strict=True))
    Path(path).write_text("".join(lines))
    return Path(path)


def read_ratings(path):
    users, items, values = np.loadtxt(path, ndmin=2).T
    return users.astype(int), items.astype(int), values


@dataclass
class Model:
    """A model file. An unseen row is NaN."""

    loss: int
    mean: float
    p: np.ndarray
    q: np.ndarray

    @classmethod
    def parse(cls, text):
        lines = [line.split() for line in text.splitlines()]
        assert [line[0] for line in lines[:5]] == list("fmnkb")
        loss, users, items, factors = (int(line[1]) for line in lines[:4])
        rows = np.array([line[2:] for line in lines[5:]], np.float32).astype(float)
        assert rows.shape == (users + items, factors)
        assert np.isfinite(rows).all()
        rows[[line[1] == "F" for line in lines[5:]]] = np.nan
        return cls(loss, float(np.float32(lines[4][1])), rows[:users], rows[users:])

    @classmethod
    def read(cls, path):
        return cls.parse(Path(path).read_text())

    def write(self, path):
        lines = [f"f {self.loss}", f"m {len(self.p)}", f"n {len(self.q)}", f"k {self.p.shape[1]}"]
        lines.append(f"b {self.mean}")
        for prefix, rows in (("p", self.p), ("q", self.q)):
            for index, row in enumerate(rows):
                factors = "".join(f"{factor:.9g} " for factor in np.nan_to_num(row))
                lines.append(f"{prefix}{index} {'F' if np.isnan(row[0]) else 'T'} {factors}")
        Path(path).write_text("\n".join(lines) + "\n")
        return Path(path)

    def predict(self, users, items):
        users, items = np.broadcast_arrays(users, items)
        known = (users < len(self.p)) & (items < len(self.q))
        scores = np.full(users.shape, np.nan)
        scores[known] = (self.p[users[known]] * self.q[items[known]]).sum(axis=-1)
        return np.where(np.isnan(scores), self.mean, scores)
