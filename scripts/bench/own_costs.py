"""For a process that measures itself. `programs.costs_in_fresh_process` reads what it prints."""

import re
import time
from collections.abc import Callable
from pathlib import Path


def print_costs(work: Callable[[], object]) -> None:
    """Its seconds, and the bytes by which the peak memory is above what the process held before."""
    before, start = memory("VmRSS"), time.perf_counter()
    work()
    print(time.perf_counter() - start, memory("VmHWM") - before)


def memory(field: str, pid: int | str = "self") -> int:
    """Not getrusage, whose peak starts at the parent's size."""
    (kib,) = re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return 1024 * int(kib)
