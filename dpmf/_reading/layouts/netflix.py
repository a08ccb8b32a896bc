"""Reads the layout of the Netflix Prize: a line such as `12:` names a film, and its ratings follow."""

import re
from collections.abc import Collection
from contextlib import closing
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._data.cells import is_number
from dpmf._reading.files import Bytes
from dpmf._reading.lines import text_blocks
from dpmf._reading.scanning import Batch, Batches, Stream
from dpmf._reading.table import Column, Positions, Row
from dpmf._wording import counted, quoted

_HEADING = r"[^\s,:]+:"


def netflix_names(lines: list[str]) -> list[str] | None:
    """The columns below each film, if these first lines are in that layout."""
    below = [line for line in map(str.strip, lines) if line and not re.fullmatch(_HEADING, line)]
    if not (re.fullmatch(r"\d+:", lines[0].strip()) and below):
        return None
    user, *others = below[0].split(",")
    if not user.isdecimal() or len(others) > 2:
        return None
    has_ratings = len(others) == 2 or any(map(is_number, others))  # the sets to predict have none
    return ["user", *(["rating", "date"] if has_ratings else ["date"])][: 1 + len(others)]


def netflix_stream(file: Bytes, names: list[str]) -> Stream:
    def batches(kept: Collection[int]) -> Batches:
        film = pa.array([""], pa.large_string())
        with closing(text_blocks(file)) as blocks:
            for block in blocks:
                text = pa.array([block.data[:-1]], pa.large_binary()).view(pa.large_string())
                lines = pc.ascii_trim_whitespace(pc.split_pattern(text, "\n").flatten())
                is_heading = np.asarray(pc.ends_with(lines, ":"))
                is_row = ~is_heading & np.asarray(pc.not_equal(lines, ""))
                others = np.flatnonzero(~is_row)
                line_of = partial(_line_of, block.first_line, others - np.arange(len(others)))

                rows = lines.filter(is_row)
                cells = pc.split_pattern(rows, ",")
                if len(uneven := np.flatnonzero(np.asarray(pc.list_value_length(cells)) != len(names))):
                    row = rows[uneven[0]].as_py()
                    cause = (
                        f"{quoted(row)} is neither a film, such as '12:', nor {counted(len(names), 'value')}"
                    )
                    raise file.source.error(
                        f"{cause} with commas between; correct it", line_of(int(uneven[0]))
                    )
                films = pa.concat_arrays([film, pc.utf8_rtrim(lines.filter(is_heading), ":")])
                film = films[-1:]
                columns = [pc.list_element(cells, index) for index in range(len(names))]
                yield Batch([Column.encode(films).cells(np.cumsum(is_heading)[is_row]), *columns], line_of)

    return Stream("the Netflix Prize layout", Row(0, ["item", *names]), 1 + len(names), batches)


def _line_of(first_line: int, rows_above_others: Positions, row: int) -> int:
    return first_line + row + int(np.searchsorted(rows_above_others, row, side="right"))
