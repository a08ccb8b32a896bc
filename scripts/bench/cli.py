"""The command line of `python -m scripts.bench`."""

import argparse
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from harness import hardware
from harness.files import ROOT
from scripts.bench import (
    accuracy,
    als,
    big_file,
    cluster,
    cluster_scale,
    gibbs,
    lists,
    machine,
    over_time,
    programs,
    ratings,
    report,
    serving,
    spark,
    streams,
    top_n,
    trainers,
    updates,
)
from scripts.bench.section import Bench

_MODULES = over_time, lists, als, top_n, updates, streams, serving, accuracy, ratings, gibbs
_OF_LARGE_DATA = big_file, cluster, spark, cluster_scale
SECTIONS = {
    section.name: section
    for section in (*(module.SECTION for module in (*_MODULES, *_OF_LARGE_DATA)), *trainers.SECTIONS)
}
RESULTS = ROOT / "figures" / "bench"
QUICK_RESULTS = ROOT / "figures" / "quick" / "bench"
WORK = ROOT / "build" / "bench"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse(argv)
    try:
        run(arguments)
    except (OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nInterrupted. The finished sections are kept.", file=sys.stderr)
        return 130
    return 0


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m scripts.bench",
        description="Measure dpmf against simple lists, other libraries and stock LibMF.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--only", nargs="+", action="extend", default=[], metavar="NAME", help=f"of {', '.join(SECTIONS)}")
    add("--offline", action="store_true", help="download no data set")
    add("--repeats", type=int, metavar="N", help="rounds of each comparison (default: 3, or 1 with --quick)")
    add("--quick", action="store_true", help="tiny data, to check that everything runs")
    add("--out", type=Path, metavar="DIR", help="default: figures/bench, or figures/quick/bench with --quick")
    arguments = parser.parse_args(argv)
    arguments.only = [name for word in arguments.only for name in word.split(",")]
    if unknown := [name for name in arguments.only if name not in SECTIONS]:
        parser.error(f"unknown section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if arguments.repeats is not None and arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    arguments.out = arguments.out or (QUICK_RESULTS if arguments.quick else RESULTS)
    if arguments.quick and arguments.out.resolve() == RESULTS.resolve():
        parser.error("--quick would overwrite the full results; choose another --out")
    return arguments


def run(arguments: argparse.Namespace) -> None:
    for program in (programs.OURS, programs.STOCK, programs.SCORER):
        if not program.exists():
            raise FileNotFoundError(f"{program} is missing. Run `make build` first.")
    repeats = arguments.repeats or (1 if arguments.quick else 3)
    origin = {"rounds": repeats, "commit": hardware.commit(), "hardware": hardware.describe()}
    print(origin["hardware"])
    for folder in (arguments.out, WORK):
        folder.mkdir(parents=True, exist_ok=True)
    # Not in /tmp, which may be in memory.
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=WORK) as scratch:
        bench = Bench(Path(scratch), repeats, arguments.quick, arguments.offline)
        for section in (SECTIONS[name] for name in dict.fromkeys(arguments.only or SECTIONS)):
            print(f"\n{section.name}", flush=True)
            start = time.perf_counter()
            bench.skipped.clear()
            # A host may move a virtual machine's cores at any time.
            origin["second_core"] = machine.second_core_gain(arguments.quick)
            report.save(arguments.out, section, list(section.measure(bench)), bench.skipped, origin)
            rows, skipped = report.load(arguments.out, section)
            print(report.as_markdown(rows, section.columns), end="")
            for note in skipped:
                print(f"Left out: {note}.")
            print(f"({time.perf_counter() - start:.0f} s)")
    print(f"\nThe results are in {arguments.out}.")
