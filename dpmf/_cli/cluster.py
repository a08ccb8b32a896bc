"""The Dask cluster behind --scheduler. Dask is optional, and is imported only once a command needs it."""

from __future__ import annotations

import logging
import sys
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import dpmf
from dpmf._cli.inputs import STANDARD_INPUT, options_for, read_file, report_reading
from dpmf._messages import Message
from dpmf._wording import counted

if TYPE_CHECKING:
    from dpmf._distributed.cluster import Cluster


@contextmanager
def cluster_of(args: Namespace) -> Iterator[Cluster]:
    """The cluster at --scheduler, or else a local one. The library's calls use it within the block."""
    from dpmf._distributed.connection import connected

    logging.disable(logging.ERROR)  # Dask would log a traceback before the line that says what is wrong
    try:
        with connected(address=args.scheduler) as cluster:
            yield cluster
    finally:
        logging.disable(logging.NOTSET)


def read_on(
    cluster: Cluster, path: str, args: Namespace, *, pairs: bool = False, also: Collection[str] = ()
) -> Any:
    """As `read_file`, but the workers read, and the rows are a Dask frame."""
    from dpmf._distributed.files import read_files

    if path == STANDARD_INPUT:
        raise ValueError("a cluster cannot read standard input: give a folder that its workers see")
    reading, rows = read_files(
        cluster, path, options_for(path, args, pairs=pairs), every_row=pairs, also=also
    )
    unit = "pair" if pairs else "rating" if "rating" in reading.frame.columns else "event"
    report_reading(
        args, reading, f"{counted(rows, unit)} on {counted(len(cluster.threads_by_worker()), 'worker')}"
    )
    return reading.frame


def read_seen(
    model: dpmf.MatrixFactorization, path: str, args: Namespace, cluster: Cluster | None = None
) -> Any:
    """Pairs, or rows as `dpmf train` reads them if the model takes them for the users' histories."""
    read = partial(read_file, path, args) if cluster is None else partial(read_on, cluster, path, args)
    if not (model._state.tallies and model._state.blend):
        return read(pairs=True)
    if path == STANDARD_INPUT and cluster is None:  # it may be needed twice
        read = partial(read, piped=sys.stdin.buffer.read())
    try:
        return read(also=("time",))
    except ValueError as error:
        cause = Message.of(error)
    pairs = read(pairs=True)
    warnings.warn(Message("read the pairs alone, with no numbers or times, since ", cause), stacklevel=1)
    return pairs
