#!/usr/bin/env python3
"""Reproduce the paper: `python harness/run_all.py --help`.

Any Python 3 can start this file. One that lacks the packages hands over to the project's `.venv`.
"""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OLDEST_PYTHON = (3, 10)


def hand_over(reason: str) -> None:
    venv = ROOT / ".venv"
    python = venv / "bin" / "python"
    if not python.exists() or Path(sys.prefix).resolve() == venv.resolve():
        sys.exit(f"error: {reason}. Run `make build` first.")
    os.execv(python, [str(python), __file__, *sys.argv[1:]])


if __name__ == "__main__":
    # Python puts harness/ first on the path, where its modules would shadow other packages.
    sys.path = [str(ROOT), *(entry for entry in sys.path if Path(entry).resolve() != ROOT / "harness")]
    if sys.version_info < OLDEST_PYTHON:
        hand_over("this Python is too old")
    try:
        from harness.cli import main
    except ImportError as error:
        hand_over(str(error))
    sys.exit(main())
