"""Regroups the ratings, which are in blocks of users, by ranges of a Dataset's user rows or item rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from distributed import Future
from numpy.typing import NDArray

from dpmf._data.interactions import Interactions, ones
from dpmf._distributed.blocks import Blocks, PerBlock
from dpmf._distributed.graph import Output, Step
from dpmf._native.remote import Layout
from dpmf._native.worker import Options, RowBlock, lay_out_rows

Rows = NDArray[np.int32]
Ratings = tuple[Rows, Rows, NDArray[np.float32]]  # rows of one side, their partners, and the values


class _Piece(NamedTuple):
    """The ratings that one block of users has for a range of rows, grouped by row."""

    rows: Rows
    counts: NDArray[np.uint32]
    partners: Rows
    values: NDArray[np.float32] | None  # None where all are 1


def in_rows(blocks: Blocks, layout: Layout) -> Blocks:
    """Blocks whose tasks get (user rows, item rows, values), in the Dataset's numbering and units."""
    of_users, of_items = layout.rows_of_ids
    own = [of_users[first:end] for first, end in pairwise(blocks.bounds)]
    return blocks.derived(_in_rows, PerBlock(own), blocks.cluster.share(of_items), layout.unit)


def regrouped(
    rows: Blocks,
    side: int,
    bounds: Sequence[int],
    partner_rows: int,
    options: Options,
    lay_out: Callable[..., Any],
    *arguments: Any,
    homes: Sequence[int] | None = None,
) -> list[Future[Any]]:
    """Runs `lay_out(ratings, range, *arguments)` for each range of the side's rows; `rows` give `Ratings`."""
    ranges = [range(first, end) for first, end in pairwise(bounds)]
    steps = rows.steps_for(_split, side, ranges, partner_rows, options)
    sources = range(len(steps))
    for index, own in enumerate(ranges):
        pieces = [Output(source, index) for source in sources]
        steps.append(
            Step(_lay_out_pieces, [lay_out, pieces, own, *arguments], homes[index] if homes else index)
        )
    return rows.cluster.graph(steps, range(len(sources), len(steps)))


def lay_out_range(ratings: Ratings, rows: range, partner_rows: int, options: Options) -> RowBlock:
    return lay_out_rows((ratings[0] - np.int32(rows.start), *ratings[1:]), rows, partner_rows, options)


def _lay_out_pieces(lay_out: Callable[..., Any], pieces: Sequence[_Piece], *arguments: Any) -> Any:
    rows = np.concatenate([np.repeat(piece.rows, piece.counts) for piece in pieces])
    partners = np.concatenate([piece.partners for piece in pieces])
    values = [ones(len(piece.partners)) if piece.values is None else piece.values for piece in pieces]
    return lay_out((rows, partners, np.concatenate(values)), *arguments)


def _in_rows(block: Interactions, row_of_user: Rows, row_of_item: Rows, unit: float) -> Ratings:
    users, items, values = block.columns
    return _looked_up(users, row_of_user), _looked_up(items, row_of_item), values * np.float32(unit)


def _looked_up(ids: Rows, rows: Rows) -> Rows:
    first = int(rows[0]) if len(rows) else 0
    are_in_order = np.array_equal(rows, np.arange(first, first + len(rows)))
    return ids + np.int32(first) if are_in_order else rows.take(ids)


def _split(
    ratings: Ratings, side: int, ranges: list[range], partner_rows: int, options: Options
) -> list[_Piece]:
    """Each piece is a copy, so that it is freed once it has arrived."""
    listed = (ratings[1], ratings[0], ratings[2]) if side else ratings
    starts, partners, values, *_ = lay_out_rows(listed, range(ranges[-1].stop), partner_rows, options)
    pieces = []
    for own in ranges:
        counts = np.diff(starts[own.start : own.stop + 1])
        rows, span = np.flatnonzero(counts).astype(np.int32), slice(starts[own.start], starts[own.stop])
        own_values = None if values is None else values[span].copy()
        pieces.append(_Piece(rows + np.int32(own.start), counts[rows], partners[span].copy(), own_values))
    return pieces
