"""`dpmf serve` as a child process, on a free port of the loopback address."""

import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Found = TypeVar("Found")
_DPMF = sys.executable, "-m", "dpmf"


@dataclass(frozen=True)
class Server:
    process: "subprocess.Popen[bytes]"
    port: int
    log: Path

    @property
    def workers(self) -> list[int]:
        pid = self.process.pid
        return [*map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def wait_for(condition: Callable[[], Found], seconds: float = 60) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"the server did not get there in {seconds} s")
        time.sleep(0.05)
    return found


@contextmanager
def serving(
    model: Path, *flags: object, program: Sequence[str] = _DPMF, environment: Mapping[str, str] | None = None
) -> Iterator[Server]:
    log = model.with_suffix(".log")
    command = [*program, "serve", str(model), "--port", "0", *map(str, flags)]
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, stdout=output, stderr=output, env=environment, start_new_session=True
        )

    def ports() -> list[str]:
        if process.poll() is not None:
            raise OSError(f"the server stopped: {log.read_text()}")
        return re.findall(r"Serving on http://\S+:(\d+)/", log.read_text())

    try:
        yield Server(process, int(wait_for(ports, 300)[0]), log)
    finally:
        Server(process, 0, log).kill()
