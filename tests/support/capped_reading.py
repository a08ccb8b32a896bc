"""Reads files in a process of its own with little memory, where an abort cannot end the tests."""

import json
import resource
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).parents[2]


class Outcome(NamedTuple):
    rows: list | None
    """The first few."""
    error: str | None
    seconds: float
    """Of the processor."""
    megabytes: float
    """The most that the reading added to the process."""


class CappedReader:
    """Fails unless a file gives rows or an error that names it, quickly and in little memory."""

    def __init__(self, folder):
        self._path = folder / "ratings.csv"
        self._process = None

    def __call__(self, content, **options):
        self._path.write_bytes(content)
        self._process = process = self._process or subprocess.Popen(
            [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        print(json.dumps([str(self._path), options]), file=process.stdin, flush=True)
        if not (answer := process.stdout.readline()):
            self.close()
            raise AssertionError(f"the reader ended with status {process.returncode}")
        outcome = Outcome(*json.loads(answer))
        assert outcome.error is None or outcome.error.startswith(str(self._path)), outcome.error
        assert outcome.seconds < 10
        assert outcome.megabytes < 400
        return outcome._replace(rows=outcome.rows and [tuple(row) for row in outcome.rows])

    def close(self):
        if self._process:
            with self._process:
                self._process = None


def _status_in_bytes(name):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(name))


def _serve():
    sys.path.insert(0, str(_ROOT))
    import dpmf

    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (_status_in_bytes("VmData") + 3 * 2**30,) * 2)
    for line in sys.stdin:
        path, options = json.loads(line)
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak
        signal.alarm(120)
        rows, error, start, held = None, None, time.process_time(), _status_in_bytes("VmRSS")
        try:
            rows = dpmf.read_ratings(path, **options).head(10).to_numpy().tolist()
        except ValueError as refusal:
            error = str(refusal)
        signal.alarm(0)
        megabytes = (_status_in_bytes("VmHWM") - held) / 2**20
        print(json.dumps([rows, error, time.process_time() - start, megabytes], default=str), flush=True)


if __name__ == "__main__":
    _serve()
