"""The tasks of ALS in blocks of rows. They change no argument.

One machine rotates and scales both sides before each half of an epoch. Here that is done to their Gram
matrices alone, and each side has a *turn*: the matrix that its rows are multiplied by when next copied.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._native.library import check, ffi, lib
from dpmf._native.model import FactorModel
from dpmf._native.options import native_options
from dpmf._native.passes import Loan, aligned_empty
from dpmf._native.worker import Options, RowBlock

Matrix = NDArray[np.float32]
Selection = tuple[Matrix, NDArray[np.int32] | None]  # some of the rows, or with None all

_ONE_CLASS = 12


def shape_of(options: Options) -> tuple[int, int]:
    """The number of factors, and the floats in a row."""
    shape = ffi.new("int32_t[2]")
    check(lib.dpmf_als_shape(native_options(options), shape))
    return shape[0], shape[1]


def copy_rows(parts: Sequence[Selection], turn: Matrix | None, options: Options) -> Matrix:
    """End to end, and each multiplied by the turn if there is one."""
    lengths = [len(rows if places is None else places) for rows, places in parts]
    copy, loan = aligned_empty(sum(lengths), parts[0][0].shape[1], np.float32), Loan()
    for (rows, places), own in zip(parts, np.split(copy, np.cumsum(lengths)), strict=False):
        source = loan.array(rows), loan.pointer(places, "int32_t")
        check(
            lib.dpmf_als_copy(native_options(options), *source, loan.pointer(turn, "float"), loan.array(own))
        )
    return copy


class Sums(NamedTuple):
    """All that planning needs of some consecutive rows of one side."""

    first_row: int
    rows: int
    events: int
    grams: Matrix  # two: with a row counted once, and once for each of its events
    losses: NDArray[np.float64]  # of the events: the weighted squared errors, and the plain ones
    turn: Matrix | None = None  # which the Gram matrices have had, and the rows not yet

    def turned(self, turn: Matrix, options: Options) -> "Sums":
        def times(rows: Matrix) -> Matrix:
            return copy_rows([(rows, None)], turn, options)

        grams = np.array([times(times(gram).T) for gram in self.grams])
        return self._replace(grams=grams, turn=turn if self.turn is None else times(self.turn))

    def scaled(self, scales: Matrix) -> "Sums":
        turn = np.diag(scales) if self.turn is None else self.turn * scales
        return self._replace(grams=self.grams * np.outer(scales, scales), turn=turn)


class Solved(NamedTuple):
    """Some blocks' rows end to end, and the sums of each."""

    factors: Matrix
    sums: list[Sums]

    def rows_of(self, ids: NDArray[Any] | None, plan: "Plan", side: int) -> Matrix:
        """For ids in rising order, with zeros for those past the end. None stands for all that it has."""
        places = None
        if ids is not None:
            parts, start = [], 0
            for first, count, *_ in self.sums:
                parts.append(ids[slice(*ids.searchsorted([first, first + count]))] + (start - first))
                start += count
            places = np.concatenate(parts, dtype=np.int32)
        rows = copy_rows([(self.factors, places)], plan.turn_of(side), plan.options)[
            :, : shape_of(plan.options)[0]
        ]
        return rows if ids is None else np.pad(rows, [(0, len(ids) - len(rows)), (0, 0)])


def sums_of(parts: Sequence[Solved]) -> Solved:
    """The same without the factors."""
    return Solved(np.empty((0, 0), np.float32), [block for part in parts for block in part.sums])


def _total(parts: Sequence[Solved]) -> Sums:
    """Adds up in the order of the rows, so that it does not matter which worker had which."""
    _, *fields, _ = zip(*sorted(sums_of(parts).sums, key=lambda block: block[:2]), strict=True)
    return Sums(0, *(sum(field[1:], start=field[0]) for field in fields))


class Plan(NamedTuple):
    """The state of a run but for its rows, before or after one side moves."""

    options: Options
    epoch: int
    side: int  # the moving one
    moving: Sums
    fixed: Sums
    is_diagonal: bool = False

    @staticmethod
    def started(options: Options, users: Sequence[Solved], items: Sequence[Solved]) -> "Plan":
        return Plan(options, -1, 1, _total(items), _total(users))

    def solved(self, parts: Sequence[Solved]) -> "Plan":
        return self._replace(moving=_total(parts))

    def next_half(self, parts: Sequence[Solved] = ()) -> "Plan":
        """The other side moves, in the basis and at the scale that are due. `parts` are as for `solved`."""
        options, epoch, side, fixed, moving, _ = self.solved(parts) if parts else self
        plan, loan = Plan(options, epoch + side, 1 - side, moving, fixed), Loan()
        basis, scales = np.zeros_like(fixed.grams[0]), np.ones(len(fixed.grams[0]), np.float32)
        plan.call(lib.dpmf_als_diagonalise, loan.array(basis))
        if basis.any():
            moving, fixed = moving.turned(basis, options), fixed.turned(basis, options)
            plan = plan._replace(moving=moving, fixed=fixed, is_diagonal=True)
        plan.call(lib.dpmf_als_balance, loan.array(scales))
        if (scales == 1).all():
            return plan
        return plan._replace(moving=moving.scaled(np.reciprocal(scales)), fixed=fixed.scaled(scales))

    def figures(self, parts: Sequence[Solved]) -> tuple[float, float]:
        """The sum of an epoch's squared errors, and its objective. Raises DivergenceError if need be."""
        done, loan = self.solved(parts), Loan()
        objective = ffi.new("double *", done.moving.losses[0])
        done.call(lib.dpmf_als_objective, loan.array(done.moving.grams[0]), objective)
        return float(done.moving.losses[1]), float(objective[0])

    def turn_of(self, side: int) -> Matrix | None:
        return (self.moving if side == self.side else self.fixed).turn

    def call(self, function: Callable[..., int], *arguments: Any) -> None:
        moving, fixed, loan = self.moving, self.fixed, Loan()
        squares = np.array([own.grams.diagonal(0, 1, 2).ravel() for own in (moving, fixed)], np.float64)
        fields = fixed.events, moving.rows, fixed.rows, loan.array(squares), loan.array(fixed.grams[0])
        half = ffi.new("dpmf_als_half *", [self.epoch, self.side, *fields, self.is_diagonal])
        check(function(native_options(self.options), half, *arguments))


def start_blocks(events: Sequence[RowBlock], side: int, options: Options) -> Solved:
    factors = aligned_empty(sum(len(own.starts) - 1 for own in events), shape_of(options)[1], np.float32)
    return _changed(
        events, factors, lambda block: check(lib.dpmf_als_start(native_options(options), block, side))
    )


def solve_blocks(events: Sequence[RowBlock], old: Solved, fixed: Matrix, plan: Plan) -> Solved:
    """The events' partners are rows of `fixed`."""
    factors, loan = copy_rows([(old.factors, None)], plan.moving.turn, plan.options), Loan()
    return _changed(events, factors, lambda block: plan.call(lib.dpmf_als_solve, block, loan.array(fixed)))


def as_model(users: Sequence[Matrix], items: Matrix) -> FactorModel:
    return FactorModel(_ONE_CLASS, np.concatenate(users) if users[1:] else users[0], items, 0.0)


def _changed(events: Sequence[RowBlock], factors: Matrix, change: Callable[[Any], None]) -> Solved:
    rest, stride, sums, loan = factors, factors.shape[1], [], Loan()
    for own in events:
        rows, rest = np.split(rest, [len(own.starts) - 1])
        grams, of_events = np.empty((2, stride, stride), np.float32), own.as_native(loan)
        change(block := ffi.new("dpmf_als_block *", [of_events, loan.array(rows), [*map(loan.array, grams)]]))
        sums.append(
            Sums(own.first_row, len(rows), int(own.starts[-1]), grams, np.array([block.loss, block.error]))
        )
    return Solved(factors, sums)
