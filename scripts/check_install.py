"""Installs dpmf into a new environment and uses it there, away from the checkout."""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

from scripts.bench.server_process import serving

ROOT = Path(__file__).resolve().parent.parent
FORMS = ("sdist", "wheel", "folder", "git")
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "DPMF_LIBRARY")
}
INSPECT = """
import importlib.metadata, pathlib, sys
import dpmf
assert pathlib.Path(dpmf.__file__).is_relative_to(sys.prefix), dpmf.__file__
shipped = {file.name for file in importlib.metadata.files("dpmf")}
assert shipped >= {"LICENSE", "LICENSE.libmf", "LICENSE.eigen", "py.typed", "mf.h", "dpmf.h"}, shipped
"""


def run(folder: Path, *words: object) -> str:
    command = [str(word) for word in words]
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{shlex.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def package(form: str, folder: Path) -> str:
    """Its URL. The git form has the last commit, and the others the working tree."""
    if form == "folder":
        return ROOT.as_uri()
    if form == "git":
        return ROOT.as_uri().replace("file://", "git+file://localhost", 1)  # older pips insist on a host
    run(folder, sys.executable, "-m", "build", f"--{form}", "--outdir", "dist", ROOT)
    return next((folder / "dist").iterdir()).as_uri()


def install(installer: str, requirement: str, folder: Path) -> Path:
    """Returns the new environment's folder of programs."""
    run(folder, sys.executable, "-m", "venv", "--without-pip", "env")
    python = folder / "env" / "bin" / "python"
    if installer == "uv":
        run(folder, sys.executable, "-m", "uv", "pip", "install", "--python", python, requirement)
    else:
        run(folder, sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", requirement)
    return python.parent


def use(programs: Path, folder: Path) -> None:
    pairs = [(user, item) for user in range(40) for item in range(20) if (user + item) % 3]
    (folder / "ratings.txt").write_text("".join(f"{u} {i} {1 + u % 2 + i % 4}\n" for u, i in pairs))
    run(folder, programs / "python", "-c", INSPECT)
    run(folder, programs / "mf-train", "-l2", "0.01", "-t", "50", "ratings.txt", "model.txt")
    score = run(folder, programs / "mf-predict", "ratings.txt", "model.txt")
    if not float(score.rpartition("=")[2]) < 0.3:
        sys.exit(f"the installed mf-train learned nothing: {score}")
    run(folder, programs / "dpmf", "train", "ratings.txt", "-o", "model.npz")
    top = run(folder, programs / "dpmf", "recommend", "model.npz", "--user", "0", "-n", "2")
    if {line.split(",")[1] for line in top.splitlines()[1:]} != {"3", "15"}:
        sys.exit(f"the installed dpmf should recommend items 3 and 15:\n{top}")


def serve(programs: Path, folder: Path) -> None:
    """Asks for the list that `use` has checked."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with serving(folder / "model.npz", program=[str(programs / "dpmf")], environment=ENVIRONMENT) as server:
        answer = json.load(direct.open(f"http://127.0.0.1:{server.port}/recommend?user=0&n=2", timeout=60))
    if {entry["item"] for entry in answer["items"]} != {"3", "15"}:
        sys.exit(f"the installed server should recommend items 3 and 15:\n{answer}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--form", choices=FORMS, default="sdist")
    parser.add_argument("--installer", choices=["pip", "uv"], default="pip")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        programs = install(arguments.installer, f"dpmf[serve] @ {package(arguments.form, folder)}", folder)
        use(programs, folder)
        serve(programs, folder)
    print(f"The {arguments.form} form installs with {arguments.installer}, and works.")


if __name__ == "__main__":
    main()
