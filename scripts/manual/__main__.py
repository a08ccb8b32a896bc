"""`python -m scripts.manual` fills in the pages and draws the README's chart. It measures nothing."""

import argparse
import sys

from harness.files import ROOT
from scripts.manual import overview, pages
from scripts.manual.results import Results
from scripts.manual.tables import TABLES

PAGES = (ROOT / "README.md", ROOT / "docs" / "performance.md")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.manual", description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail if a page is out of date")
    check = parser.parse_args().check
    results = Results(ROOT / "figures")
    try:
        stale = pages.refresh(PAGES, {name: make(results) for name, make in TABLES.items()}, write=not check)
        if not check:
            overview.draw(overview.jobs(results), results.folder / "bench" / "overview.png")
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    if check and stale:
        sys.exit(f"{stale[0].name} does not show the results in figures/. Run `make tables`.")


if __name__ == "__main__":
    main()
