"""The rows of one side that some events name, as a bit for each row, and the factors of only those rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._native.als import Matrix, Plan, Selection, Solved, copy_rows
from dpmf._native.arrays import take
from dpmf._native.worker import Options, RowBlock

Bits = NDArray[np.uint8]

# Dask is told of room for the copies that sending and joining a piece make, so that it spills before those.
SIZES_OF_PIECE = 3


def rows_in(spans: Sequence[range]) -> NDArray[np.intp]:
    return np.concatenate([np.arange(span.start, span.stop) for span in spans])


def named_rows(blocks: Sequence[RowBlock]) -> Bits:
    flags = np.zeros(blocks[0].partner_rows, bool)
    for block in blocks:
        flags[block.partners] = True
    return np.packbits(flags)


def renumbered(blocks: Sequence[RowBlock], named: Bits, order: Sequence[range]) -> list[RowBlock]:
    """The partners become places among the named rows, which are listed in this order."""
    rows = rows_in(order)[_flags(named, order)]
    places = np.empty(blocks[0].partner_rows, np.int32)
    places[rows] = np.arange(len(rows))
    return [block._replace(partners=take(places, block.partners), partner_rows=len(rows)) for block in blocks]


@dataclass(frozen=True)
class Piece:
    """Rows on their way to a home."""

    factors: Matrix

    def __sizeof__(self) -> int:
        return SIZES_OF_PIECE * self.factors.nbytes


def take_rows(pieces: Sequence[Any], options: Options, plan: Plan | None = None) -> Piece | Matrix:
    """Joins pieces, of which any may be the arguments of `_selected`.

    With a plan, the rows have arrived, and take the turn of its fixed side.
    """
    parts = [
        part
        for piece in pieces
        for part in (_selected(*piece) if isinstance(piece, list) else [(piece.factors, None)])
    ]
    return copy_rows(parts, plan.fixed.turn, options) if plan else Piece(copy_rows(parts, None, options))


def _selected(
    parts: Sequence[Solved | Piece], spans: Sequence[range], held: Bits | None, named: Bits
) -> list[Selection]:
    """End to end, the parts have the rows of these spans, or only those that are `held`."""
    flags = _flags(named, spans) if held is None else _flags(named, spans)[_flags(held, spans)]
    matrices = [part.factors for part in parts]
    of_parts = np.split(flags, np.cumsum([*map(len, matrices)]))
    return [
        (rows, np.flatnonzero(own).astype(np.int32)) for rows, own in zip(matrices, of_parts, strict=False)
    ]


def _flags(bits: Bits, spans: Sequence[range]) -> NDArray[np.bool_]:
    parts = (np.unpackbits(bits[span.start // 8 : span.stop // 8 + 1])[span.start % 8 :] for span in spans)
    return np.concatenate([part[: len(span)] for part, span in zip(parts, spans, strict=True)]).view(bool)
