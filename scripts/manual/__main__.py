"""`python -m scripts.manual` fills in the pages and draws the README's chart. It measures nothing."""

import argparse
import sys

from harness.files import ROOT
from scripts.bench.cli import RESULTS
from scripts.manual import flags, measured, overview, pages

PAGES = (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.manual", description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail if a page is out of date")
    check = parser.parse_args().check
    try:
        results = measured.load(RESULTS)
        stale = pages.refresh(PAGES, measured.parts(results) | flags.parts(), write=not check)
        if not check:
            overview.draw(overview.jobs(results), RESULTS / "overview.png")
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    if check and stale:
        sys.exit(f"A generated part of {stale[0].name} is out of date. Run `make tables`.")


if __name__ == "__main__":
    main()
