#!/usr/bin/env python3
"""Reproduce the paper: `python harness/run_all.py --help`.

Any Python 3 can start this file. One that lacks the packages hands over to the project's `.venv`.
"""

import os
import sys

try:
    from pathlib import Path
except KeyboardInterrupt:
    sys.exit(130)

ROOT = Path(__file__).resolve().parents[1]
OLDEST_PYTHON = (3, 10)


def hand_over(reason: str) -> None:
    venv = ROOT / ".venv"
    python = venv / "bin" / "python"
    if not python.exists() or Path(sys.prefix).resolve() == venv.resolve():
        sys.exit(f"error: {reason}. Run `make build` first.")
    os.execv(python, [str(python), __file__, *sys.argv[1:]])


def main() -> int:
    # Python puts harness/ first on the path, where its modules would shadow other packages.
    sys.path = [str(ROOT), *(entry for entry in sys.path if Path(entry).resolve() != ROOT / "harness")]
    if sys.version_info < OLDEST_PYTHON:
        hand_over("this Python is too old")
    try:
        from dpmf._cli.interrupts import cleaning_up_on_ctrl_c, exit_on_ctrl_c

        exit_on_ctrl_c()
        from harness import cli
    except ImportError as error:
        hand_over(str(error))
    with cleaning_up_on_ctrl_c():
        return cli.main()


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
