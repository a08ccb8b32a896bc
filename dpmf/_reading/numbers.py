"""Reads ratings and weights from text, with a decimal point or a decimal comma."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpmf._data.cells import MISSING, NUMBER, TRUTH, UNRATED, verdict
from dpmf._data.repeats import LARGEST
from dpmf._messages import Keyword, Message
from dpmf._reading.cells import Column, Mask
from dpmf._reading.source import Source
from dpmf._reading.stream import LineOf
from dpmf._wording import quoted

NUMBERS = ("rating", "weight")
DECIMAL = Keyword("decimal")

# These can only mark thousands, whichever the decimal mark is.
_SPACERS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_MOST_VERDICTS = 100  # spellings of them


def number_role(columns: Collection[str]) -> str | None:
    return next((role for role in NUMBERS if role in columns), None)


def are_missing(trimmed: pa.Array, *, as_ratings: bool = False) -> Mask:
    words = pa.array(MISSING + UNRATED * as_ratings, trimmed.type)
    return np.asarray(pc.is_in(pc.utf8_lower(trimmed), words), dtype=bool)


def parse_numbers(column: Column, role: str, line_of: LineOf, source: Source) -> NDArray[np.float64]:
    """The weight that each of the column's texts stands for, or the rating with NaN for a missing one."""

    def refuse(is_bad: Mask, cause: str) -> None:
        if is_bad.any():
            row = int(np.argmax(column.rows_where(is_bad)))
            raise source.error(Message(f"the {role} {quoted(column.text(row))} ", cause), line_of(row))

    texts = pc.utf8_lower(pc.utf8_trim_whitespace(column.texts))
    is_absent = are_missing(texts, as_ratings=role == "rating")
    if role == "rating" and len(texts) <= _MOST_VERDICTS:
        verdicts = np.array([verdict(text) for text in texts.to_pylist()], dtype=float)
        if (~np.isnan(verdicts) | is_absent).all():
            return verdicts
        if not np.isnan(verdicts).all() and not matches(texts, NUMBER).any():
            refuse(
                np.isnan(verdicts) & ~is_absent,
                "is neither a yes nor a no; correct it, or leave it empty to skip the row",
            )
    for word, digit in TRUTH.items():
        texts = pc.if_else(pc.equal(texts, word), digit, texts)
    # A spreadsheet may write a true minus sign.
    texts = pc.replace_substring(texts, "\N{MINUS SIGN}", "-")
    if source.options.decimal:
        other_mark = ",."[source.options.decimal == ","]
        texts = _without_groups(texts, other_mark + _SPACERS, source.options.decimal)
        refuse(
            np.asarray(pc.match_substring(texts, other_mark)),
            Message("does not fit the mark given as ", DECIMAL),
        )
    else:
        texts = without_spacers(texts)
        refuse(_doubtful_marks(texts), Message("may have a decimal mark or a thousands mark; set ", DECIMAL))
    is_valid = matches(texts, NUMBER)
    if role == "weight" and not source.options.decimal and (grouped := _points_like_groups(texts)).any():
        row = int(np.argmax(column.rows_where(grouped)))
        remark = f"took the point in {quoted(column.text(row))} as a decimal mark"
        fix = Message("if it marks thousands, set ", DECIMAL, " to a comma")
        source.note(Message(f"{remark}; ", fix), line_of(row), topic="thousands")
    if role == "weight":
        fix = Message("correct it, or set ", Keyword("weight_column", False), " for plain events")
        refuse(~is_valid, Message("is not a finite number; ", fix))
    refuse(~is_valid & ~is_absent, "is not a number; correct it, or leave it empty to skip the row")
    numbers = pc.if_else(is_valid, pc.replace_substring(texts, ",", "."), "nan")
    values = np.asarray(numbers.cast(pa.float64()), dtype=np.float64)
    refuse(np.abs(values) > LARGEST, "is too large")
    return values


def matches(texts: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(texts, f"^(?:{pattern})$"), dtype=bool)


def marks_in(texts: pa.Array) -> tuple[bool, str | None]:
    """Whether any has a comma, and one like 1.234, which a comma elsewhere in the column makes doubtful."""
    texts = pc.utf8_trim_whitespace(texts)
    grouped = texts.filter(matches(texts, _grouped(".")))
    return bool(matches(texts, ".*,.*").any()), grouped[0].as_py() if len(grouped) else None


def _grouped(mark: str) -> str:
    return rf"[+-]?[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+"


def _doubtful_marks(texts: pa.Array) -> Mask:
    """Texts such as 1,234 that the rest of the column does not settle."""
    has_comma = matches(texts, ".*,.*")
    if not has_comma.any():
        return has_comma
    has_point = matches(texts, r".*\..*")
    comma_groups = matches(texts, _grouped(",") + r"(\.[0-9]*)?")
    point_groups = matches(texts, _grouped(".") + "(,[0-9]*)?")
    if (has_comma & ~comma_groups).any() and not has_point.any():
        return np.zeros_like(has_comma)
    return comma_groups | point_groups


def _points_like_groups(texts: pa.Array) -> Mask:
    """Texts such as 1.095, if all the others are whole numbers under 1000, as counts would be."""
    is_grouped, is_small = matches(texts, _grouped(".")), matches(texts, "[+-]?[0-9]{1,3}")
    could_be_counts = is_small.any() and (is_grouped | is_small).all()
    return is_grouped & could_be_counts


def without_spacers(texts: pa.Array) -> pa.Array:
    """1 500 as 1500."""
    return _without_groups(texts, _SPACERS, ".,")


def _without_groups(texts: pa.Array, marks: str, decimal: str) -> pa.Array:
    is_grouped = matches(texts, f"{_grouped(marks)}([{decimal}][0-9]*)?")
    return pc.if_else(is_grouped, pc.replace_substring_regex(texts, f"[{marks}]", ""), texts)
