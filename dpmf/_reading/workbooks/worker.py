"""The program that runs calamine on a binary workbook, under limits on memory and time.

Calamine allocates the whole span of a sheet and aborts if it cannot, so it gets a process of its own. This
file is run by its path and imports nothing of dpmf, so that it starts in a few hundredths of a second.
"""

import io
import marshal
import resource
import signal
import sys
from array import array
from itertools import islice
from typing import Any

_LACK_OF_MEMORY = ("PyObject pointer is null", "limit exceeded", "alloc", "capacity overflow")


def cell_text(value: object) -> str:
    # A workbook stores every number as a float, but the id shown as 12 is not "12.0".
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _cells(sheet: Any, most_rows: int | None) -> tuple[bytes, list[str]]:
    """The row, column and code of each filled cell, and the text for each code."""
    found = array("i")
    codes: dict[tuple[type, object], int] = {}  # with the type, since True equals 1
    if sheet.start:
        rows = enumerate(sheet.to_python(), sheet.start[0])
        filled = ((row, values) for row, values in rows if values.count("") < len(values))
        for row, values in islice(filled, most_rows):
            for column, value in enumerate(values):
                # An empty cell at either end marks the span.
                if value != "" or column in (0, len(values) - 1):
                    found.fromlist([row, column, codes.setdefault((type(value), value), len(codes))])
    return found.tobytes(), [cell_text(value) for _, value in codes]


def _lower_limit(kind: int, most: int) -> None:
    soft, hard = resource.getrlimit(kind)
    resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(soft, most), hard))


def _serve(memory: int, seconds: int, library_folder: str) -> None:
    sys.path.append(library_folder)
    from python_calamine import CalamineWorkbook

    _lower_limit(resource.RLIMIT_CORE, 0)
    if sys.platform != "darwin":  # macOS refuses a limit under what it has mapped, which is far more
        _lower_limit(resource.RLIMIT_AS, memory)
    while True:
        content, name, most_rows = marshal.load(sys.stdin.buffer)
        signal.setitimer(signal.ITIMER_PROF, seconds)
        answer: tuple[str, object]
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            if name is None:
                answer = "done", book.sheet_names
            else:
                answer = "done", _cells(book.get_sheet_by_name(name), most_rows)
        except BaseException as error:  # a panic is no Exception
            is_memory = isinstance(error, MemoryError) or any(sign in str(error) for sign in _LACK_OF_MEMORY)
            answer = "limit" if is_memory else "damage", str(error)[:200]
        sys.stdout.buffer.write(marshal.dumps(answer))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
