"""Makes an environment with the oldest Python and the oldest dependencies that pyproject.toml allows."""

import argparse
import os
import subprocess
import sys
from importlib.metadata import metadata
from pathlib import Path

from scripts.check_install import ROOT, run

UV = (sys.executable, "-m", "uv")
USER_EXTRAS = ("dask", "plot", "harness", "serve")


def find_python(version: str) -> str:
    """That version's interpreter if one is installed, and else this one."""
    command = [*UV, "python", "find", "--no-project", "--no-python-downloads", version]
    environment = os.environ | {"PYENV_VERSION": version}  # pyenv hides the versions that are not selected
    found = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if found.returncode:
        print(f"Python {version} was not found, so it goes untested: using {sys.executable} in its place.")
        return sys.executable
    return found.stdout.strip()


def oldest_versions(python: Path) -> str:
    """A constraints file. Versions with no wheel for this Python are passed over."""
    extras = [f"--extra={name}" for name in USER_EXTRAS]
    choice = ["--resolution=lowest-direct", "--only-binary=:all:", "--python", python]
    layout = ["--no-header", "--annotation-style=line"]
    return run(ROOT, *UV, "pip", "compile", "pyproject.toml", *extras, *choice, *layout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a virtual environment that is there is replaced")
    folder = parser.parse_args().folder.resolve()
    python, pins = folder / "bin" / "python", folder / "pins.txt"
    base = find_python(metadata("dpmf")["Requires-Python"].removeprefix(">="))
    run(ROOT, *UV, "venv", "--clear", "--seed", "--python", base, folder)
    pins.write_text(oldest_versions(python))
    # A second step, so that the test tools are the newest that go with those versions.
    checkout = ["-Cwheel.cmake=false", "--editable", ".[test]"]
    run(ROOT, *UV, "pip", "install", "--python", python, "--constraint", pins, *checkout)
    direct = [line.split()[0] for line in pins.read_text().splitlines() if "pyproject.toml" in line]
    print(run(ROOT, python, "--version").strip(), "with", ", ".join(direct))


if __name__ == "__main__":
    main()
