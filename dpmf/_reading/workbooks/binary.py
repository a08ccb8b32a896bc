"""Reads the sheets of an .xls or .xlsb workbook through calamine, in a process that may fail on its own."""

import marshal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dpmf._reading.files import Bytes
from dpmf._reading.workbooks import worker
from dpmf._reading.workbooks.cells import MOST_COLUMNS, Cells, DamageError, LimitError, room
from dpmf._reading.workbooks.xls import SheetSwitch

_LEAST_MEMORY = 2**28
_LEAST_SECONDS = 3
_BYTES_A_SECOND = 2**25


class BinaryBook:
    def __init__(self, file: Bytes) -> None:
        source = file.source
        try:
            import python_calamine
        except ImportError:
            cause = "reading .xls and .xlsb needs the excel extra: pip install python-calamine"
            raise source.error(cause) from None
        self._memory = _LEAST_MEMORY + min(room(source), source.limits.memory)
        seconds = _LEAST_SECONDS + room(source) // _BYTES_A_SECOND
        limits = [str(self._memory), str(min(seconds, 10**6))]
        folder = Path(python_calamine.__file__).parents[1]
        self._command = [sys.executable, "-I", "-S", worker.__file__, *limits, str(folder)]
        self._process: subprocess.Popen[bytes] | None = None
        source.resources.callback(self._stop)
        self._content = b"".join(file.chunks())
        self._switch = None if self._content.startswith(b"PK") else SheetSwitch(self._content)
        self.names: list[str] = self._ask(None, None)

    def cells(self, name: str, rows: int | None = None) -> Cells:
        found, texts = self._ask(name, rows)
        if rows is None:
            self._stop()
        cell_rows, columns, codes = np.frombuffer(found, np.int32).reshape(-1, 3).T
        if columns.max(initial=0) >= MOST_COLUMNS:
            raise DamageError("a cell lies outside the sheet")
        return Cells(cell_rows, columns, codes, texts)

    def _ask(self, name: str | None, rows: int | None) -> Any:
        """The cells of a sheet, or with no name the names of all."""
        content: bytes | bytearray = self._content
        if self._switch:
            content = self._switch.with_only(None if name is None else self.names.index(name))
        self._process = process = self._process or subprocess.Popen(
            self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        assert process.stdin
        assert process.stdout
        try:
            process.stdin.write(marshal.dumps((content, name, rows)))
            process.stdin.flush()
            outcome, answer = marshal.load(process.stdout)
        except (EOFError, BrokenPipeError):
            status = process.wait()
            outcome, answer = "limit" if status < 0 else "damage", f"its reader ended with status {status}"
        if outcome == "done":
            return answer
        self._stop()
        if outcome == "damage":
            raise DamageError(answer)
        raise LimitError(
            f"it is damaged, or over the limit of {self._memory:,} bytes of memory; delete cells far from "
            "the table, save it as .xlsx, or raise max_bytes="
        )

    def _stop(self) -> None:
        if self._process:
            with suppress(BrokenPipeError), self._process as process:
                process.kill()
            self._process = None
