"""Finished runs, kept under everything that could change their result."""

import inspect
import json
from functools import cache
from pathlib import Path

from dpmf import _native
from harness import hardware, probes
from harness.files import cache_folder, fingerprint, replacing
from harness.probes import Probe, Record
from harness.probes.timing import STOCK_TRAINER, stock
from harness.study import Run


class Store:
    def __init__(self) -> None:
        self._folder = cache_folder() / "runs"
        self._machine = hardware.describe()
        self._code = cache(_code)

    def key(self, run: Run) -> str:
        settings = json.dumps(run.options, sort_keys=True)
        return fingerprint(settings, run.dataset.checksum, self._code(run.probe), self._machine)

    def get(self, run: Run) -> Record | None:
        try:
            record: Record = json.loads(self._path(run).read_text())
        except (FileNotFoundError, ValueError):
            return None
        return record

    def put(self, run: Run, record: Record) -> None:
        with replacing(self._path(run)) as scratch:
            scratch.write_text(json.dumps(record))

    def _path(self, run: Run) -> Path:
        return self._folder / f"{self.key(run)}.json"


def _code(probe: Probe) -> str:
    """The build that a probe measures, and the Python that does the measuring."""
    # Stock LibMF is timed again whenever ours is, so that a ratio comes from interleaved runs.
    builds = [_native.library_path(), *([STOCK_TRAINER] if probe is stock else [])]
    for build in builds:
        if not build.exists():
            raise FileNotFoundError(f"{build} is missing. Run `make build` first.")
    folders = (Path(inspect.getfile(package)).parent for package in (_native, probes))
    sources = sorted(source for folder in folders for source in folder.glob("*.py"))
    return fingerprint(probe.__qualname__, Path(inspect.getfile(probe)), *builds, *sources)
