"""Reads the layout of the Netflix Prize: a line such as `12:` names a film, and its ratings follow."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpmf._data.cells import is_number
from dpmf._reading.cells import TEXT, Column
from dpmf._reading.decoding import MAX_LINE_BYTES, line_blocks
from dpmf._reading.files import Bytes
from dpmf._reading.stream import Batch, Batches, Stream, numbered
from dpmf._wording import counted, quoted


def as_netflix(file: Bytes, first_lines: list[str]) -> Stream | None:
    below = [line for line in map(str.strip, first_lines) if line and not re.fullmatch(r"[^\s,:]+:", line)]
    if file.source.options.layout or not (re.fullmatch(r"\d+:", first_lines[0].strip()) and below):
        return None
    user, *others = below[0].split(",")
    if not user.isdecimal() or len(others) > 2:
        return None
    has_ratings = len(others) == 2 or any(map(is_number, others))  # the sets to predict have none
    names = ["user", *(["rating", "date"] if has_ratings else ["date"])][: 1 + len(others)]

    def batches(wanted: Collection[int] | None) -> Batches:
        films = pa.array([""], TEXT)
        for block in line_blocks(file, MAX_LINE_BYTES):
            text = pa.array([block.data[:-1]], pa.large_binary()).view(TEXT)
            lines = pc.ascii_trim_whitespace(pc.split_pattern(text, "\n").flatten())
            is_film = np.asarray(pc.ends_with(lines, ":"))
            is_row = ~is_film & np.asarray(pc.not_equal(lines, ""))
            line_of = numbered(file.source, np.flatnonzero(is_row).astype(np.uint32) + block.first_line)
            rows = lines.filter(is_row)
            cells = pc.split_pattern(rows, ",")
            if len(uneven := np.flatnonzero(np.asarray(pc.list_value_length(cells)) != len(names))):
                cause = f"{quoted(rows[uneven[0]].as_py())} is neither a film, such as '12:', nor"
                expected = f"{counted(len(names), 'value')} with commas between"
                raise file.source.error(f"{cause} {expected}; correct it", line_of(int(uneven[0])))
            films = pa.concat_arrays([films[-1:], pc.utf8_rtrim(lines.filter(is_film), ":")])
            columns = [pc.list_element(cells, index) for index in range(len(names))]
            yield Batch.of([Column.of(films).take(np.cumsum(is_film)[is_row]), *columns], line_of)

    return Stream(file.source, "the Netflix Prize layout", ["item", *names], 0, batches, layout="rows")
