"""`dpmf split`."""

import os
from argparse import Namespace
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

import dpmf
from dpmf._cli.console import report
from dpmf._cli.csv_writer import csv_chunks
from dpmf._cli.inputs import STANDARD_INPUT, describe, read_file
from dpmf._storage.output_file import check_writable, replacing

# CSV under one of these names would mislead every program but ours.
_OTHER_FORMATS = (".gz", ".zip", ".bz2", ".xz", ".xlsx", ".xls", ".ods", ".json", ".tsv")


def run(args: Namespace) -> None:
    paths = [Path(name).expanduser() for name in (args.train, args.test)]
    for path in paths:
        _check_output(path, args)
    if _are_one_file(*paths):
        raise ValueError("--train and --test name the same file")
    if args.at is not None and args.by == "row":
        args.by = "time"
    if args.by in ("time", "last") and args.time_column is False:
        raise ValueError(f"--by {args.by} needs the times, which --no-time leaves out")
    if args.by in ("time", "last") and args.time_column is None:
        args.time_column = True
    rows = read_file(args.ratings, args, also=("weight", "time"))
    parts = dpmf.split(rows, args.test_size, args.seed, by=args.by, at=args.at)
    # Neither file is replaced until both are written.
    with replacing(paths[0]) as train_file, replacing(paths[1]) as test_file:
        for part, path, file in zip(parts, paths, (train_file, test_file), strict=True):
            _write(part, file, as_parquet=path.suffix.lower() == ".parquet", raw_ids=args.raw_ids)
    for part, path in zip(parts, paths, strict=True):
        report(args, f"Wrote {path}: {describe(part)}.")


def _write(rows: pd.DataFrame, file: IO[bytes], *, as_parquet: bool, raw_ids: bool) -> None:
    if "time" in rows and rows["time"].dtype.kind == "M" and not rows["time"].dt.microsecond.any():
        rows = rows.astype({"time": "datetime64[s]"})
    table = pa.table({name: pa.array(column, from_pandas=True) for name, column in rows.items()})
    if as_parquet:
        pyarrow.parquet.write_table(table, file)
    else:
        file.writelines(csv_chunks(table, raw_ids=raw_ids, quote_all=True))
    file.flush()


def _check_output(path: Path, args: Namespace) -> None:
    """Refuse before the work is done, and before anything can be lost."""
    if str(path) == STANDARD_INPUT:
        raise ValueError(f"cannot write to {path}: give the name of a file, such as train.csv")
    if path.suffix.lower() in _OTHER_FORMATS:
        raise ValueError(f"cannot write {path.suffix} files: end the name in .csv or .parquet")
    check_writable(path)
    if _is_input(path, args.ratings):
        raise ValueError(f"{path} is the file to split, and would be lost: give its parts other names")
    if path.exists() and not args.force:
        raise ValueError(f"{path} exists: give another name, or --force to replace it")


def _is_input(path: Path, ratings: str) -> bool:
    return _are_one_file(path, Path("/dev/stdin" if ratings == STANDARD_INPUT else ratings).expanduser())


def _are_one_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)  # `resolve` raises for a loop of links
