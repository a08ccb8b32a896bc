"""The program that runs calamine on a workbook, under limits on memory and time.

Calamine allocates the whole span of a sheet and aborts if it cannot, so it gets a process of its own. This
file is run by its path and imports nothing of dpmf, so that it starts in a few hundredths of a second. It
reads the workbook's bytes and then requests from its input, and answers each on its output.
"""

import io
import marshal
import resource
import signal
import sys
from array import array
from collections import defaultdict
from itertools import count, islice
from typing import Any

_LACK_OF_MEMORY = ("PyObject pointer is null", "limit exceeded", "alloc", "capacity overflow")


def _cells(sheet: Any, most_rows: int | None) -> tuple[list[int], bytes, list[str]]:
    """The numbers of the rows that are not empty, a code for each of their cells, and each code's text."""
    lines, cells = [], array("i")
    codes: dict[tuple[type, object], int] = defaultdict(count().__next__)  # by type too, since True equals 1
    rows = enumerate(sheet.iter_rows() if sheet.start else (), 1)
    for line, values in islice((row for row in rows if row[1].count("") < len(row[1])), most_rows):
        lines.append(line)
        cells.extend(map(codes.__getitem__, zip(map(type, values), values, strict=True)))
    return lines, cells.tobytes(), [_text(value) for _, value in codes]


def _text(value: object) -> str:
    """A workbook stores every number as a float, but the id that it shows as 12 is not "12.0"."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _lower_limit(kind: int, most: int) -> None:
    soft, hard = resource.getrlimit(kind)
    resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(soft, most), hard))


def _serve(memory: int, seconds: int, library_folder: str) -> None:
    sys.path.append(library_folder)
    from python_calamine import CalamineWorkbook

    _lower_limit(resource.RLIMIT_CORE, 0)
    if sys.platform != "darwin":  # macOS refuses a limit under what it has mapped, which is far more
        _lower_limit(resource.RLIMIT_AS, memory)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    book = None
    while True:
        answer: tuple[str, object]
        try:
            book = book or CalamineWorkbook.from_filelike(io.BytesIO(marshal.load(sys.stdin.buffer)))
            name, most_rows = marshal.load(sys.stdin.buffer)
            found = book.sheet_names if name is None else _cells(book.get_sheet_by_name(name), most_rows)
            answer = "done", found
        except BaseException as error:  # a panic in Rust is no Exception
            is_memory = isinstance(error, MemoryError) or any(sign in str(error) for sign in _LACK_OF_MEMORY)
            answer = "limit" if is_memory else "damage", str(error)[:200]
        sys.stdout.buffer.write(marshal.dumps(answer))
        sys.stdout.buffer.flush()
        if answer[0] != "done":
            return


if __name__ == "__main__":
    _serve(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
