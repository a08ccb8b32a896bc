"""The workers' end of training on a cluster. These functions keep no state, and change no argument."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._native.arrays import Columns, borrow_ratings
from dpmf._native.library import check, ffi, lib
from dpmf._native.options import native_options
from dpmf._native.passes import Bytes, GridPass, GridShape, Loan, Tally, aligned_copy, aligned_zeros

Options = Mapping[str, object]


class RowBlock(NamedTuple):
    """`dpmf_row_block`."""

    starts: NDArray[np.uint32]
    partners: NDArray[np.int32]
    values: NDArray[np.float32] | None
    first_row: int
    partner_rows: int

    def as_native(self, loan: Loan) -> Any:
        arrays = map(loan.pointer, self[:3], ("uint32_t", "int32_t", "float"))
        return ffi.new("dpmf_row_block *", [*arrays, self.first_row, len(self.starts) - 1, self.partner_rows])


class Part(NamedTuple):
    """`dpmf_part`."""

    first_stripe: int
    ratings: NDArray[np.int32]
    starts: NDArray[np.int64]

    def as_native(self, loan: Loan) -> Any:
        return ffi.new("dpmf_part *", [self.first_stripe, loan.array(self.ratings), loan.array(self.starts)])


def tally_ratings(ratings: Columns, shape: tuple[int, int], options: Options) -> Tally:
    """Raises for a rating that the loss cannot take."""
    empty = Tally(np.empty(shape[0], np.uint32), np.empty(shape[1], np.uint32), 0, 0, 0, 0, 0)
    found = empty.as_native()
    with borrow_ratings(ratings) as columns:
        check(lib.dpmf_tally_ratings(native_options(options), columns, found))
    return Tally(*empty[:2], found.count, found.sum, found.squares, found.lowest, found.highest)


def lay_out_rows(ratings: Columns, rows: range, partner_rows: int, options: Options) -> RowBlock:
    """Lays out (row, partner, value), where the first of `rows` is row 0."""
    loan = Loan()
    with borrow_ratings(ratings) as columns:
        arrays = np.empty(columns.count, np.int32), np.empty(columns.count, np.float32)
        room = RowBlock(np.empty(len(rows) + 1, np.uint32), *arrays, rows.start, partner_rows)
        block = room.as_native(loan)
        check(lib.dpmf_lay_out_rows(native_options(options), columns, block))
    kept = slice(room.starts[-1])
    return room._replace(partners=arrays[0][kept], values=arrays[1][kept] if block.values else None)


def run_row_pass(
    blocks: Sequence[RowBlock],
    kind: int,
    side: int,
    own: Sequence[Bytes | int],
    shared: Sequence[Bytes],
    options: Options,
) -> list[Bytes]:
    """Returns the own arrays, which have the blocks' rows end to end, as the pass leaves them.

    An entry of `own` that is a number stands for zeros, with so many bytes in a row.
    """
    bounds = [0, *accumulate(len(block.starts) - 1 for block in blocks)]
    arrays = [aligned_zeros(bounds[-1], it) if isinstance(it, int) else aligned_copy(it) for it in own]
    loan = Loan()
    for block, (first, end) in zip(blocks, pairwise(bounds), strict=True):
        rows = loan.arrays([array[first:end] for array in arrays])
        work = ffi.new("dpmf_row_pass *", [kind, side, rows, loan.arrays(shared)])
        check(lib.dpmf_run_row_pass(native_options(options), block.as_native(loan), work))
    return arrays


def lay_out_part(
    ratings: Columns, stripes: range, crossings: int, shape: GridShape, options: Options
) -> Part:
    """Lays out (user row, item row, value), whose values are in the Dataset's units."""
    packed = np.empty((np.size(ratings[0]), 3), np.int32)
    packed[:, 0], packed[:, 1], packed.view(np.float32)[:, 2] = ratings
    part, loan = Part(stripes.start, packed, np.empty(len(stripes) * crossings + 1, np.int64)), Loan()
    grid = ffi.new("dpmf_grid_shape *", shape)
    check(lib.dpmf_lay_out_part(native_options(options), grid, part.as_native(loan)))
    return part


def train_tile(part: Part, tile: GridPass, shape: GridShape, options: Options) -> GridPass:
    """Returns the tile with its rows trained and its totals filled in."""
    rows = [[aligned_copy(array) for array in side] for side in (tile.of_stripes, tile.of_crossings)]
    done = tile._replace(of_stripes=rows[0], of_crossings=rows[1], totals=aligned_copy(tile.totals))
    loan = Loan()
    order = loan.array(done.blocks), loan.array(done.crossings), loan.array(done.totals)
    work = ffi.new("dpmf_grid_pass *", [loan.array(done.step), *map(loan.arrays, rows), *order])
    grid = ffi.new("dpmf_grid_shape *", shape)
    check(lib.dpmf_train_tile(native_options(options), grid, part.as_native(loan), work))
    return done
