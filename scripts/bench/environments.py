"""Python environments for contenders that cannot be installed beside dpmf."""

import sys
from collections.abc import Callable
from pathlib import Path

from scripts.bench.programs import call
from scripts.bench.section import Bench


def python_with(bench: Bench, name: str, requirement: Callable[[], object]) -> Path | None:
    """The interpreter of an environment that is made once and kept. A quick run makes none."""
    folder = bench.cache.parent / name
    python, stamp = folder / "bin" / "python", folder / "installed"
    if bench.quick:
        bench.skipped.append(f"{name}, which a quick run does not install")
        return None
    if not stamp.exists():
        print(f"Installing {name} into {folder}", flush=True)
        try:
            call(sys.executable, "-m", "venv", folder)
            call(python, "-m", "pip", "install", "--quiet", requirement())
        except (OSError, ValueError) as error:
            print(error)
            bench.skipped.append(f"{name}, which could not be installed")
            return None
        stamp.touch()
    return python
