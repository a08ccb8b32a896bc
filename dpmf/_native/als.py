"""ALS in blocks of rows: the workers' passes, which change no argument, and the client's choices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._native.library import check, ffi, lib
from dpmf._native.options import native_options
from dpmf._native.passes import Loan, aligned_empty
from dpmf._native.worker import Options, RowBlock

Matrix = NDArray[np.float32]


class Shape(NamedTuple):
    factors: int
    stride: int  # of a row of factors
    padded: int  # of a row of a Gram matrix

    @classmethod
    def of(cls, options: Options) -> "Shape":
        found = [ffi.new("int32_t *") for _ in cls._fields]
        check(lib.dpmf_als_shape(native_options(options), *found))
        return cls(*(number[0] for number in found))


class Sums(NamedTuple):
    """All that the client knows of some rows of one side."""

    rows: int
    events: int
    squares: NDArray[np.float64]
    gram: Matrix
    losses: NDArray[np.float64]  # of the events: the weighted squared errors, and the plain ones

    @classmethod
    def total(cls, parts: Sequence["Sums"]) -> "Sums":
        return cls(*(sum(field[1:], start=field[0]) for field in zip(*parts, strict=True)))


class Solved(NamedTuple):
    factors: Matrix
    sums: Sums


@dataclass(frozen=True)
class HalfEpoch:
    """libmf/solvers/als/half_epoch.hpp describes the steps. `side` is the moving one."""

    options: Options
    epoch: int
    side: int
    moving: Sums
    fixed: Sums
    is_diagonal: bool = False

    def diagonalised(self) -> tuple["HalfEpoch", Matrix | None]:
        """With the basis that both sides have to be rotated by, if that is due."""
        half, basis, loan = self._with_own_sums(), np.empty_like(self.fixed.gram), Loan()
        native = half.as_native(loan)
        check(lib.dpmf_als_diagonalise(native_options(self.options), native, loan.array(basis)))
        return (replace(half, is_diagonal=True), basis) if native.is_diagonal else (self, None)

    def balanced(self) -> tuple["HalfEpoch", Matrix]:
        """With what the fixed side's columns have to be multiplied by, and the moving side's divided by."""
        half, scales, loan = self._with_own_sums(), np.ones(len(self.fixed.gram), np.float32), Loan()
        check(lib.dpmf_als_balance(native_options(self.options), half.as_native(loan), loan.array(scales)))
        return half, scales

    def objective(self) -> float:
        """Once the items have moved. Raises DivergenceError unless the loss is finite."""
        total, loan = ffi.new("double *", self.moving.losses[0]), Loan()
        gram = loan.array(self.moving.gram)
        check(lib.dpmf_als_objective(native_options(self.options), self.as_native(loan), gram, total))
        return float(total[0])

    def for_workers(self) -> "HalfEpoch":
        return replace(self, moving=self.moving._replace(gram=self.moving.gram[:0]))

    def as_native(self, loan: Loan) -> Any:
        counts = self.fixed.events, self.moving.rows, self.fixed.rows
        arrays = loan.array(self.moving.squares), loan.array(self.fixed.squares), loan.array(self.fixed.gram)
        return ffi.new("dpmf_als_half *", [self.epoch, self.side, *counts, *arrays, self.is_diagonal])

    def _with_own_sums(self) -> "HalfEpoch":
        """Native code changes these two in place."""
        fixed = self.fixed._replace(squares=self.fixed.squares.copy(), gram=self.fixed.gram.copy())
        return replace(self, fixed=fixed)


def start_block(events: RowBlock, side: int, options: Options) -> Solved:
    factors = aligned_empty(len(events.starts) - 1, Shape.of(options).stride, np.float32)
    return _changed(lib.dpmf_als_start, events, factors, options, side)


def rotate_block(events: RowBlock, old: Solved, scales: Matrix, basis: Matrix, options: Options) -> Solved:
    """Its sums have no Gram matrix, which the client knows already or has no more use for."""
    loan, factors = Loan(), scaled([old.factors], scales)
    return _changed(lib.dpmf_als_rotate, events, factors, options, loan.array(basis), has_gram=False)


def solve_block(events: RowBlock, old: Solved, scales: Matrix, fixed: Matrix, half: HalfEpoch) -> Solved:
    """The events' partners are rows of `fixed`."""
    loan, losses = Loan(), np.zeros(2)
    arguments = half.as_native(loan), loan.array(fixed), loan.pointer(losses, "double")
    factors, sums = _changed(
        lib.dpmf_als_solve, events, scaled([old.factors], scales), half.options, *arguments
    )
    return Solved(factors, sums._replace(losses=losses))


def scaled(parts: Sequence[Matrix], scales: Matrix) -> Matrix:
    """A copy of the parts' rows, end to end, with each column multiplied by its scale."""
    rows = aligned_empty(sum(map(len, parts)), len(scales), np.float32)
    np.concatenate(parts, out=rows)
    if (scales != 1).any():
        rows *= scales
    return rows


def _changed(
    function: Callable[..., int],
    events: RowBlock,
    factors: Matrix,
    options: Options,
    *arguments: Any,
    has_gram: bool = True,
) -> Solved:
    _, stride, padded = Shape.of(options)
    squares, gram, loan = np.empty(2 * stride), np.empty((stride * has_gram, padded), np.float32), Loan()
    of_events = events.as_native(loan)
    block = ffi.new(
        "dpmf_als_block *", [of_events, loan.array(factors), loan.array(squares), loan.array(gram)]
    )
    check(function(native_options(options), block, *arguments))
    return Solved(factors, Sums(len(factors), int(events.starts[-1]), squares, gram, np.zeros(2)))
