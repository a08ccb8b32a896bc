"""From a frame of numbers, categories and tags to a sparse matrix, by rules that are kept for later rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.caching import cached_property
from dpmf._data.feature_values import (
    WORDS,
    Cells,
    are_gaps,
    as_numbers,
    count_labels,
    doubtful_date,
    find_tag_separator,
    labels_in,
    number_label,
)
from dpmf._messages import Argument, Message
from dpmf._settings.warning import warn
from dpmf._wording import counted, listed, quoted

_GAP = ""  # the level of a row that has none
_MOST_LEVELS = 1024  # of all columns together
_FEW_LEVELS = 10
_LEAST_SHARED = 0.2  # a column is free text if a smaller share of its rows have a level in common
_PHRASE = 3  # labels of so many words on average are descriptions
_FEW_CODES = 24  # whole numbers that are this few, or that come up often, may be codes of categories
_KNOTS = 6
_MOST_TO_BEND = 40  # in a frame with more columns than this, each number keeps a straight line
_STD_OF_NUMBERS = 0.5  # so that a number varies as much as a level which half the rows have


class Entries(NamedTuple):
    """The stored entries of a sparse matrix."""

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
        """The numbers must have no gaps, and at least two distinct values."""
        median = float(np.median(numbers))
        distances = np.abs(numbers - median)
        usual = float(np.median(distances[distances > 0]))
        code = cls(name, median, usual if distances.max() > 10 * usual else 0.0, 0.0, 1.0)
        compressed = code._compressed(numbers)
        return replace(code, mean=float(compressed.mean()), deviation=float(compressed.std()) or 1.0)

    def encode(self, cells: Cells) -> Entries:
        rows, numbers = _filled_numbers(cells)
        scores = ((self._compressed(numbers) - self.mean) / self.deviation).clip(-4, 4)
        return Entries(rows, np.zeros_like(rows), (_STD_OF_NUMBERS * scores).astype(np.float32))

    def _compressed(self, numbers: NDArray[np.float64]) -> NDArray[np.float64]:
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
        rows, numbers = _filled_numbers(cells)
        places = np.interp(numbers, self.knots, range(self.width))
        left = places.astype(np.int32).clip(max=self.width - 2)
        right_shares = (places - left).astype(np.float32)
        return Entries.joined([Entries(rows, left, 1 - right_shares), Entries(rows, left + 1, right_shares)])


@dataclass(frozen=True)
class LevelCode:
    """A column of the matrix for each category, tag or word. A row has norm 1, and others are ignored."""

    name: str
    levels: tuple[str, ...]
    separator: str  # what stands between the tags in a text

    @property
    def width(self) -> int:
        return len(self.levels)

    @cached_property
    def _columns(self) -> dict[str, int]:
        columns = {level: column for column, level in enumerate(self.levels)}
        return {number_label(level): column for level, column in columns.items()} | columns

    def encode(self, cells: Cells) -> Entries:
        columns = self._columns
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
    def of(cls, frame: pd.DataFrame, subject: Argument) -> Encoding:
        found, texts = [], []
        for name, cells in frame.items():
            try:
                found += list(_codes_of(str(name), cells, may_bend=frame.shape[1] <= _MOST_TO_BEND))
            except _FreeTextError:
                texts.append(str(name))
        if texts:
            message = Message(
                subject,
                f" has free text in {listed(texts)}: few rows have a word in common, so nothing can "
                "be learned from it; turn it into categories, tags or numbers, or drop it",
            )
            if not found:
                raise ValueError(message)
            warn(Message(message, ". It is left out"))
        if not found:
            raise ValueError(Message(subject, " has no column whose values differ"))
        return cls(_with_commonest_levels(found))

    @property
    def groups(self) -> NDArray[np.int32]:
        """The code of each column of the matrix."""
        return np.repeat(np.arange(len(self.codes), dtype=np.int32), [code.width for code in self.codes])

    @property
    def refinements(self) -> NDArray[np.int64]:
        """How far each column goes beyond a straight line through a number: 1 a bend, 2 a level, 3 a word."""
        numbers = {code.name for code in self.codes if isinstance(code, NumberCode)}
        ranks = NumberCode, BendCode, LevelCode
        of_codes = [
            3 if _is_of_words(code) else ranks.index(type(code)) if code.name in numbers else 0
            for code in self.codes
        ]
        return np.array(of_codes)[self.groups]

    def without_labels(self, columns: set[int]) -> Encoding:
        """The levels in these columns of the matrix keep their places, under a label that no cell has."""
        codes, first = [], 0
        for code in self.codes:
            if isinstance(code, LevelCode):
                levels = ("\0" if at in columns else level for at, level in enumerate(code.levels, first))
                code = replace(code, levels=tuple(levels))
            codes.append(code)
            first += code.width
        return Encoding(tuple(codes))

    def encode(self, frame: pd.DataFrame, subject: Argument) -> Entries:
        for name in (code.name for code in self.codes if _is_of_words(code) and code.name not in frame):
            warn(Message(subject, f" lacks {quoted(name)}, so these rows count as having no words there"))
            frame = frame.assign(**{name: None})
        if missing := list(dict.fromkeys(code.name for code in self.codes if code.name not in frame)):
            problem = f" lacks {listed(missing)}, which the model learned from"
            present = listed(list(frame.columns)) or "no columns"
            raise ValueError(Message(subject, f"{problem}; it has {present}. A column may be all gaps"))
        parts, first = [], 0
        for code in self.codes:
            entries = code.encode(frame[code.name])
            _check_understood(code, frame[code.name], entries, subject)
            parts.append(entries._replace(columns=entries.columns + first))
            first += code.width
        return Entries.joined(parts)


def _is_of_words(code: Code) -> bool:
    return isinstance(code, LevelCode) and code.separator == WORDS


class _FreeTextError(Exception):
    """Nearly every row of a column has a value of its own, and words of its own."""


_CodeAndCounts = tuple[Code, Counter[str]]  # a code, and how many rows have each of its levels


def _codes_of(name: str, cells: Cells, *, may_bend: bool) -> Iterator[_CodeAndCounts]:
    numbers, gaps = as_numbers(cells), are_gaps(cells)
    known = numbers[np.isfinite(numbers)]
    distinct, texts = len(np.unique(known)), np.count_nonzero(np.isnan(numbers) & ~gaps)
    is_numeric = not texts or (distinct > _FEW_LEVELS and texts < len(known))
    if is_numeric and not isinstance(cells.dtype, pd.CategoricalDtype):
        if distinct > 1:
            yield NumberCode.of(name, known), Counter()
        is_few, is_whole = distinct <= _FEW_CODES, np.all(known % 1 == 0)
        may_be_codes = distinct > 2 and is_whole and (is_few or (may_bend and 4 * distinct <= len(known)))
        counts = count_labels(labels_in(cell, "|") for cell in cells) if may_be_codes else Counter()
        yield from _levels_of(name, counts + Counter({_GAP: int(gaps.sum())}), "|", 2, len(cells))
        if may_bend and distinct > 2 and not (is_few and is_whole):
            knots = np.unique(np.quantile(known, np.linspace(0, 1, _KNOTS)))
            yield BendCode(name, tuple(knots.tolist())), Counter()
        return
    for separator in find_tag_separator(cells), WORDS:
        rows = [labels_in(cell, separator) for cell in cells]
        counts = count_labels(labels or [_GAP] for labels in rows)
        lengths = [len(label.split()) for label in counts]
        is_small = len(counts) <= _FEW_LEVELS and max(lengths) <= _PHRASE and separator != WORDS
        most = len(cells) - (separator == WORDS)  # a word that every row has says nothing
        is_shared = [any(1 < counts[label] <= most for label in labels) for labels in rows if labels] or [
            False
        ]
        are_descriptions = len(counts) > _FEW_LEVELS and np.mean(lengths) >= _PHRASE
        if is_small or (np.mean(is_shared) >= _LEAST_SHARED and not are_descriptions):
            yield from _levels_of(name, counts, separator, 1 if is_small else 2, len(cells))
            return
    raise _FreeTextError


def _levels_of(
    name: str, counts: Counter[str], separator: str, fewest: int, rows: int
) -> Iterator[_CodeAndCounts]:
    if levels := tuple(sorted(label for label, count in counts.items() if fewest <= count < rows)):
        yield LevelCode(name, levels, separator), counts


def _with_commonest_levels(found: list[_CodeAndCounts]) -> tuple[Code, ...]:
    ranked = sorted(
        (_is_of_words(code), -counts[level], index, level)
        for index, (code, counts) in enumerate(found)
        if isinstance(code, LevelCode)
        for level in code.levels
    )
    kept = {(index, level) for *_, index, level in ranked[:_MOST_LEVELS]}
    codes = (
        replace(code, levels=tuple(level for level in code.levels if (index, level) in kept))
        if isinstance(code, LevelCode)
        else code
        for index, (code, _) in enumerate(found)
    )
    return tuple(code for code in codes if code.width)


def _filled_numbers(cells: Cells) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    numbers = as_numbers(cells)
    rows = np.flatnonzero(np.isfinite(numbers)).astype(np.int32)
    return rows, numbers[rows]


def _check_understood(code: Code, cells: Cells, entries: Entries, subject: Argument) -> None:
    column = Message("in ", subject, f", the column {quoted(code.name)} has ")
    if isinstance(code, NumberCode) and (date := doubtful_date(cells)):
        remark = f"dates such as {quoted(date)}, whose month is taken to be first"
        warn(Message(column, f"{remark}: write the year first to leave no doubt"))
    is_filled = ~are_gaps(cells)
    is_lost = is_filled & ~np.isin(np.arange(len(cells)), entries.rows)
    if not is_lost.any():
        return
    at, are_all_lost = int(is_lost.argmax()), np.array_equal(is_lost, is_filled)
    example = f"{quoted(str(cells.iloc[at]))} for the id {quoted(str(cells.index[at]))}"
    if isinstance(code, NumberCode):
        problem = Message(column, f"numbers, but {example}")
        if are_all_lost or np.isinf(as_numbers(cells)).any():
            raise ValueError(problem)
        warn(Message(problem, f": {counted(int(is_lost.sum()), 'such cell')} taken for gaps"))
    elif isinstance(code, LevelCode) and are_all_lost and code.levels != (_GAP,):
        warn(Message(column, f"no value that the model knows, such as {example}"))
