"""From a frame of numbers, categories and tags to a sparse matrix, by rules that are kept for later rows."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.feature_values import Cells, are_gaps, as_numbers, count_labels, find_tag_separator, labels_in
from dpmf._wording import listed, quoted

_GAP = ""  # the level of a row that has none
_MOST_LEVELS = 1024  # of all columns together
_FEW_LEVELS = 10
_MOST_CODES = 24  # a column with no more distinct numbers may be codes of categories
_KNOTS, _MOST_TO_BEND = 6, 40  # the latter in columns of the frame
_SPREAD_OF_NUMBERS = 0.5  # that of a level which half the rows have
_CALLER = 7


class Entries(NamedTuple):
    """Of a sparse matrix."""

    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: NDArray[np.float32]

    @classmethod
    def joined(cls, parts: list[Entries]) -> Entries:
        rows, columns, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return cls(rows.astype(np.int32), columns.astype(np.int32), values.astype(np.float32))

    def at(self, places: NDArray[np.bool_] | NDArray[np.intp]) -> Entries:
        return Entries(self.rows[places], self.columns[places], self.values[places])


@dataclass(frozen=True)
class NumberCode:
    """One column of the matrix: a standard score, within four deviations. A gap is the mean."""

    name: str
    median: float
    knee: float  # a long tail grows only as its logarithm from this far out. 0 is for none
    mean: float
    deviation: float

    width = 1

    @classmethod
    def of(cls, name: str, numbers: NDArray[np.float64]) -> NumberCode:
        """From at least two distinct numbers, and no gaps."""
        median = float(np.median(numbers))
        distances = np.abs(numbers - median)
        usual = float(np.median(distances[distances > 0]))
        code = cls(name, median, usual if distances.max() > 10 * usual else 0.0, 0.0, 1.0)
        tempered = code._tempered(numbers)
        return replace(code, mean=float(tempered.mean()), deviation=float(tempered.std()) or 1.0)

    def encode(self, cells: Cells) -> Entries:
        rows, numbers = _filled_numbers(self.name, cells)
        scores = ((self._tempered(numbers) - self.mean) / self.deviation).clip(-4, 4)
        return Entries(rows, np.zeros_like(rows), (_SPREAD_OF_NUMBERS * scores).astype(np.float32))

    def _tempered(self, numbers: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.arcsinh((numbers - self.median) / self.knee) if self.knee else numbers - self.median


@dataclass(frozen=True)
class BendCode:
    """Lets a number's effect bend: it shares out 1 between the columns of the two nearest knots."""

    name: str
    knots: tuple[float, ...]

    @property
    def width(self) -> int:
        return len(self.knots)

    def encode(self, cells: Cells) -> Entries:
        rows, numbers = _filled_numbers(self.name, cells)
        places = np.interp(numbers, self.knots, range(self.width))
        left = places.astype(np.int32).clip(max=self.width - 2)
        right_shares = (places - left).astype(np.float32)
        return Entries.joined([Entries(rows, left, 1 - right_shares), Entries(rows, left + 1, right_shares)])


@dataclass(frozen=True)
class LevelCode:
    """A column of the matrix for each category or tag, and a row of length 1. A new one is passed over."""

    name: str
    levels: tuple[str, ...]
    separator: str  # of the tags in a text

    @property
    def width(self) -> int:
        return len(self.levels)

    def encode(self, cells: Cells) -> Entries:
        columns = {level: column for column, level in enumerate(self.levels)}
        found = [
            (row, columns[label])
            for row, cell in enumerate(cells)
            for label in labels_in(cell, self.separator) or [_GAP]
            if label in columns
        ]
        pairs = np.array(found, np.int32).reshape(-1, 2)
        values = np.bincount(pairs[:, 0])[pairs[:, 0]] ** -0.5
        return Entries(pairs[:, 0], pairs[:, 1], values.astype(np.float32))


Code = NumberCode | BendCode | LevelCode


@dataclass(frozen=True)
class Encoding:
    codes: tuple[Code, ...]

    @classmethod
    def of(cls, frame: pd.DataFrame, subject: str) -> Encoding:
        """`subject` names the frame in messages."""
        found, texts = [], []
        for name, cells in frame.items():
            try:
                found += list(_codes_of(str(name), cells, subject, may_bend=frame.shape[1] <= _MOST_TO_BEND))
            except _FreeTextError:
                texts.append(str(name))
        if texts:
            message = (
                f"{subject} has free text in {listed(texts)}: nearly every value is different, so "
                "nothing can be learned from it; turn it into categories, tags or numbers, or drop it"
            )
            if not found:
                raise ValueError(message)
            warnings.warn(f"{message}. It is left out", stacklevel=_CALLER - 1)
        if not found:
            raise ValueError(f"{subject} has no column whose values differ")
        return cls(_with_commonest_levels(found))

    @property
    def groups(self) -> NDArray[np.int32]:
        """The code of each column of the matrix."""
        return np.repeat(np.arange(len(self.codes), dtype=np.int32), [code.width for code in self.codes])

    @property
    def are_bends(self) -> NDArray[np.bool_]:
        """Whether each column only refines the straight line through a number."""
        numbers = {code.name for code in self.codes if isinstance(code, NumberCode)}
        of_codes = [code.name in numbers and not isinstance(code, NumberCode) for code in self.codes]
        return np.array(of_codes)[self.groups]

    def encode(self, frame: pd.DataFrame, subject: str) -> Entries:
        if missing := list(dict.fromkeys(code.name for code in self.codes if code.name not in frame)):
            raise ValueError(
                f"{subject} lacks {listed(missing)}, which the model learned from; it has "
                f"{listed(list(frame.columns)) or 'no columns'}. A column may be all gaps"
            )
        parts, first = [], 0
        for code in self.codes:
            entries = code.encode(frame[code.name])
            parts.append(entries._replace(columns=entries.columns + first))
            first += code.width
        return Entries.joined(parts)


class _FreeTextError(Exception):
    pass


_Counted = tuple[Code, Counter[str]]  # with how many rows have each level


def _codes_of(name: str, cells: Cells, subject: str, *, may_bend: bool) -> Iterator[_Counted]:
    gaps, numbers = are_gaps(cells), as_numbers(cells)
    is_other = np.isnan(numbers) & ~gaps
    if not is_other.any() and not isinstance(cells.dtype, pd.CategoricalDtype):
        if np.isinf(numbers).any():
            raise _not_a_number(name, cells, np.isinf(numbers))
        distinct = len(np.unique(numbers[~gaps]))
        if distinct > 1:
            yield NumberCode.of(name, numbers[~gaps]), Counter()
        may_be_codes = 2 < distinct <= _MOST_CODES and np.all(numbers[~gaps] % 1 == 0)
        counts = count_labels(labels_in(cell, "") for cell in cells) if may_be_codes else Counter()
        yield from _levels_of(name, counts + Counter({_GAP: int(gaps.sum())}), "", 2, len(cells))
        if may_bend and distinct > 2 and not may_be_codes:
            knots = np.unique(np.quantile(numbers[~gaps], np.linspace(0, 1, _KNOTS)))
            yield BendCode(name, tuple(knots.tolist())), Counter()
        return
    if 0 < is_other.sum() < np.isfinite(numbers).sum() and not isinstance(cells.dtype, pd.CategoricalDtype):
        warnings.warn(
            f"in {subject}, {_not_a_number(name, cells, is_other)}, so its values are taken for categories",
            stacklevel=_CALLER,
        )
    separator = find_tag_separator(cells)
    counts = count_labels(labels_in(cell, separator) or [_GAP] for cell in cells)
    is_small = len(counts) <= _FEW_LEVELS and all(len(label.split()) <= 3 for label in counts)
    if not is_small and sum(count == 1 for count in counts.values()) >= 0.9 * len(counts.keys() - {_GAP}):
        raise _FreeTextError
    yield from _levels_of(name, counts, separator, 1 if is_small else 2, len(cells))


def _levels_of(name: str, counts: Counter[str], separator: str, fewest: int, rows: int) -> Iterator[_Counted]:
    if levels := tuple(sorted(label for label, count in counts.items() if fewest <= count < rows)):
        yield LevelCode(name, levels, separator), counts


def _with_commonest_levels(found: list[_Counted]) -> tuple[Code, ...]:
    ranked = sorted(
        (-counts[level], index, level)
        for index, (code, counts) in enumerate(found)
        if isinstance(code, LevelCode)
        for level in code.levels
    )
    kept = {(index, level) for _, index, level in ranked[:_MOST_LEVELS]}
    codes = (
        replace(code, levels=tuple(level for level in code.levels if (index, level) in kept))
        if isinstance(code, LevelCode)
        else code
        for index, (code, _) in enumerate(found)
    )
    return tuple(code for code in codes if code.width)


def _filled_numbers(name: str, cells: Cells) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    numbers = as_numbers(cells)
    if (is_bad := ~np.isfinite(numbers) & ~are_gaps(cells)).any():
        raise _not_a_number(name, cells, is_bad)
    rows = np.flatnonzero(np.isfinite(numbers)).astype(np.int32)
    return rows, numbers[rows]


def _not_a_number(name: str, cells: Cells, is_bad: NDArray[np.bool_]) -> ValueError:
    at = int(is_bad.argmax())
    return ValueError(
        f"the column {quoted(name)} has numbers, but {quoted(str(cells.iloc[at]))} for the id "
        f"{quoted(str(cells.index[at]))}"
    )
