"""Runs clang-tidy on what a build folder compiles, LibMF's own source aside."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def main(build: Path) -> int:
    files = [entry["file"] for entry in json.loads((build / "compile_commands.json").read_text())]
    ours = [file for file in files if not Path(file).is_relative_to(build.resolve() / "upstream")]

    def passes(file: str) -> bool:
        command = ["clang-tidy", "--quiet", "-p", str(build), file]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            print(done.stdout + done.stderr)
        return done.returncode == 0

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        failures = list(pool.map(passes, ours)).count(False)
    print(f"clang-tidy: {failures} of {len(ours)} files have findings")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
