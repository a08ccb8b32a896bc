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
    adaptive,
    als,
    als_scale,
    big_file,
    blend_scale,
    blend_top_n,
    breakdown,
    cluster,
    cluster_estimate,
    cluster_lists,
    cluster_scale,
    cluster_scaling,
    gibbs,
    lists,
    losses,
    new_items,
    over_time,
    programs,
    pruning,
    race,
    reading,
    release,
    report,
    roofline,
    rules,
    sasrec,
    scale,
    serving,
    serving_memory,
    spark,
    stock,
    streams,
    sweeps,
    threads,
    top_n,
    updates,
    whole_fit,
)
from scripts.bench.section import Bench

_OF_RATINGS = stock, breakdown, pruning, adaptive, threads, losses, scale, roofline, race
_OF_LISTS = als, top_n, blend_top_n, whole_fit, release, lists, over_time, sasrec, als_scale, blend_scale
_OF_A_SITE = updates, streams, new_items, rules, serving, serving_memory
_OF_THE_SAMPLER = accuracy, gibbs, sweeps
_OF_FILES = reading, big_file
_OF_CLUSTERS = cluster, spark, cluster_lists, cluster_scale, cluster_scaling, cluster_estimate
SECTIONS = {
    module.SECTION.name: module.SECTION
    for module in (*_OF_RATINGS, *_OF_LISTS, *_OF_A_SITE, *_OF_THE_SAMPLER, *_OF_FILES, *_OF_CLUSTERS)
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
        description="Time dpmf against stock LibMF, other libraries and the machine's limits.",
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
    wanted = set(arguments.only or SECTIONS)
    if "stock" in wanted:
        wanted.add("breakdown")  # it describes the same runs
    if wanted & {"cluster_scaling", "cluster_estimate"}:
        wanted |= {"cluster_scaling", "cluster_estimate"}  # one is worked out from the other
    repeats = arguments.repeats or (1 if arguments.quick else 3)
    origin = {
        "rounds": repeats,
        "command": _command(arguments),
        "commit": hardware.commit(),
        "hardware": hardware.describe(),
    }
    print(origin["hardware"])
    for folder in (arguments.out, WORK):
        folder.mkdir(parents=True, exist_ok=True)
    # Not in /tmp, which may be in memory.
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=WORK) as scratch:
        bench = Bench(Path(scratch), WORK / "search", repeats, arguments.quick, arguments.offline)
        for section in (section for name, section in SECTIONS.items() if name in wanted):
            print(f"\n{section.title}", flush=True)
            start = time.perf_counter()
            bench.skipped.clear()
            report.save(arguments.out, section, list(section.measure(bench)), bench.skipped, origin)
            report.write(arguments.out, SECTIONS.values())
            print(f"{report.as_text(arguments.out, section)}\n({time.perf_counter() - start:.0f} s)")
    print(f"\nReport: {arguments.out / 'README.md'}")


def _command(arguments: argparse.Namespace) -> str:
    """The command line without the flags that change no result."""
    words = ["--quick"] if arguments.quick else []
    words += [f"--only {','.join(arguments.only)}"] if arguments.only else []
    words += [f"--repeats {arguments.repeats}"] if arguments.repeats else []
    return f'make bench ARGS="{" ".join(words)}"' if words else "make bench"
