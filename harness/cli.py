"""The command line of `run_all.py`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from harness import datasets, report, runner
from harness.experiment import short_name
from harness.experiments import discover
from harness.files import ROOT
from harness.study import SMALL, Study

EXPERIMENTS = discover()
FIGURES = ROOT / "figures"
QUICK_SIZE = 35_000


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse(argv)
    try:
        reproduce(arguments)
    except (OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(
            "\nInterrupted. Finished runs are kept: run it again, without --fresh, to go on.", file=sys.stderr
        )
        return 130
    return 0


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    arguments = parser.parse_args(argv)
    arguments.only = [short_name(name) for name in _split_commas(arguments.only)]
    arguments.datasets = _split_commas(arguments.datasets)
    for kind, asked, known in (
        ("experiment", arguments.only, [short_name(name) for name in EXPERIMENTS]),
        ("data set", arguments.datasets, list(datasets.CATALOGUE)),
    ):
        if unknown := [name for name in asked if name not in known]:
            parser.error(f"unknown {kind} {unknown[0]!r}; choose from {', '.join(known)}")
    if len({path.name for path in arguments.dataset_file}) < len(arguments.dataset_file):
        parser.error("each --dataset-file needs a file name of its own, which labels it in the figures")
    if arguments.out is None:
        partial = arguments.only or arguments.datasets or arguments.dataset_file
        arguments.out = FIGURES / ("quick" if arguments.quick else "partial" if partial else "")
    elif arguments.quick and arguments.out.resolve() == FIGURES.resolve():
        parser.error("--quick would overwrite the full figures; choose another --out")
    return arguments


def reproduce(arguments: argparse.Namespace) -> None:
    own = [datasets.load_file(path) for path in arguments.dataset_file]
    names = arguments.datasets or (() if own else datasets.PAPER_SETS)
    loaded, missing = _load_what_there_is(names, arguments.offline)
    if not loaded and not own:
        raise datasets.DataUnavailableError("no data set is available")
    chosen = [dataset.without_gaps() for dataset in (*loaded, *own)]
    if arguments.quick:
        chosen = [dataset if dataset.size <= SMALL else dataset.thinned(QUICK_SIZE) for dataset in chosen]
    study = Study(chosen, arguments.quick)
    print("Data sets:", ", ".join(dataset.label for dataset in study.datasets))
    wanted = arguments.only or [short_name(name) for name in EXPERIMENTS]
    experiments = {name: experiment for name, experiment in EXPERIMENTS.items() if short_name(name) in wanted}
    # Before the runs, so that a folder that cannot be made costs no time.
    arguments.out.mkdir(parents=True, exist_ok=True)
    plans = {name: list(experiment.plan(study)) for name, experiment in experiments.items()}
    results = runner.measure(plans, arguments.fresh)
    print("Drawing the figures", flush=True)
    report.write(arguments.out, study, experiments, results, missing, _command(arguments))
    print(f"Report: {arguments.out / 'README.md'}")


def _load_what_there_is(names: Sequence[str], offline: bool) -> tuple[list[datasets.Dataset], list[str]]:
    loaded, missing = [], []
    for name in names:
        try:
            loaded.append(datasets.load(name, offline))
        except datasets.DataUnavailableError as error:
            print(f"Leaving out {datasets.CATALOGUE[name].title}: {error}", file=sys.stderr)
            missing.append(name)
    return loaded, missing


def _command(arguments: argparse.Namespace) -> str:
    """The command line without the paths of this machine, or the flags that change no result."""
    words = ["python harness/run_all.py", *(["--quick"] if arguments.quick else [])]
    words += [
        f"--{flag} {','.join(names)}" for flag in ("only", "datasets") if (names := vars(arguments)[flag])
    ]
    return " ".join(words + [f"--dataset-file {path.name}" for path in arguments.dataset_file])


def _split_commas(words: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(name for word in words for name in word.split(",")))


def build_parser() -> argparse.ArgumentParser:
    listing = (f"  {short_name(name):8}{experiment.title}" for name, experiment in EXPERIMENTS.items())
    parser = argparse.ArgumentParser(
        prog="run_all.py",
        description="Regenerate the paper's tables and figures from real runs, with a report on its claims.",
        epilog="experiments:\n" + "\n".join(listing),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="one seed, and large sets cut down; under a minute")
    add(
        "--offline",
        action="store_true",
        help="skip the publishers' sites; the package index is still allowed",
    )
    add("--fresh", action="store_true", help="measure again what is kept from earlier runs")
    add(
        "--only",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="experiments, as in fig11,fig12",
    )
    sets = f"any of {', '.join(datasets.CATALOGUE)} (default: the paper's four)"
    add("--datasets", nargs="+", action="extend", default=[], metavar="NAME", help=sets)
    own = "your own ratings, in place of the default sets; may be repeated"
    add("--dataset-file", action="append", default=[], type=Path, metavar="FILE", help=own)
    out = "default: figures/; figures/quick/ with --quick; figures/partial/ for any other part of the study"
    add("--out", type=Path, metavar="DIR", help=out)
    return parser
