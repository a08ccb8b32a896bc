"""Checks that the folders of libmf/ depend one way, as import-linter does for the Python packages."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "libmf"

# A folder includes only from itself and the lines below its own. LibMF's mf.h counts as part of the fork.
LAYERS = (
    "stock",
    "programs api",
    "fork",
    "training",
    "solvers/sgd solvers/one_class solvers/als solvers/gibbs",
    "solvers",
    "pruning serving",
    "data",
    "io",
    "options",
    "kernels",
    "support",
)
_DEPTHS = {folder: depth for depth, line in enumerate(LAYERS) for folder in line.split()}
_INCLUDE = re.compile(r'^\s*#\s*include\s*(?:"(.+?)"|<(.+?)>)', re.MULTILINE)


def violations(source: Path) -> Iterator[str]:
    for path in sorted(file for file in source.rglob("*") if file.suffix in (".cpp", ".hpp", ".h")):
        name, own = path.relative_to(source), path.parent.relative_to(source).as_posix()
        if own not in _DEPTHS:
            yield f"{name}: add its folder to LAYERS"
            continue
        for quoted, bracketed in _INCLUDE.findall(path.read_text(encoding="utf-8")):
            header = quoted or bracketed
            folder = "fork" if header == "mf.h" else header.rpartition("/")[0]
            if folder not in _DEPTHS:
                if quoted:
                    yield f"{name}: write {header} with its folder under libmf/"
            elif folder != own and _DEPTHS[folder] <= _DEPTHS[own]:
                yield f"{name}: {own} may not include {header}"


if __name__ == "__main__":
    found = list(violations(SOURCE))
    print("\n".join(found) or "Includes point one way.")
    sys.exit(1 if found else 0)
