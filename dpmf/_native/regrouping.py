"""The two ends of regrouping ratings, from blocks of users to ranges of one side's rows."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._native.worker import Options, RowBlock, lay_out_rows

Rows = NDArray[np.int32]
Ratings = tuple[Rows, Rows, NDArray[np.float32]]  # rows of one side, their partners, and the values


class Piece(NamedTuple):
    """The ratings that one block of users has for a range of rows, grouped by row."""

    rows: Rows
    counts: NDArray[np.uint32]
    partners: Rows
    values: NDArray[np.float32] | None  # None where all are 1


def lay_out_range(ratings: Ratings, rows: range, partner_rows: int, options: Options) -> RowBlock:
    return lay_out_rows((ratings[0] - np.int32(rows.start), *ratings[1:]), rows, partner_rows, options)


def lay_out_pieces(
    lay_out: Callable[..., Any], parts: Sequence[dict[int, Piece]], index: int, *arguments: Any
) -> Any:
    pieces = [part[index] for part in parts]
    rows = np.concatenate([np.repeat(piece.rows, piece.counts) for piece in pieces])
    partners = np.concatenate([piece.partners for piece in pieces])
    values = [
        np.ones(len(piece.partners), np.float32) if piece.values is None else piece.values for piece in pieces
    ]
    return lay_out((rows, partners, np.concatenate(values)), *arguments)


def split_ratings(
    ratings: Ratings, side: int, ranges: list[range], partner_rows: int, options: Options
) -> list[Piece]:
    """Each piece is a copy, so that it is freed once it has arrived."""
    listed = (ratings[1], ratings[0], ratings[2]) if side else ratings
    starts, partners, values, *_ = lay_out_rows(listed, range(ranges[-1].stop), partner_rows, options)
    pieces = []
    for own in ranges:
        counts = np.diff(starts[own.start : own.stop + 1])
        rows, span = np.flatnonzero(counts).astype(np.int32), slice(starts[own.start], starts[own.stop])
        own_values = None if values is None else values[span].copy()
        pieces.append(Piece(rows + np.int32(own.start), counts[rows], partners[span].copy(), own_values))
    return pieces
