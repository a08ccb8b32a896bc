"""Reads one part of a table at a time, under the limits and the progress of the whole."""

import re
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from itertools import accumulate

from dpmf._reading.decoding import utf8_chunks
from dpmf._reading.delimited import Text, first_lines
from dpmf._reading.files import Bytes
from dpmf._reading.limits import Limits
from dpmf._reading.members import Member
from dpmf._reading.names import named_roles
from dpmf._reading.parts.notes import AlikeNotes
from dpmf._reading.parts.texts import TextParts
from dpmf._reading.progress import Progress
from dpmf._reading.separators import SEPARATORS
from dpmf._reading.source import Source
from dpmf._reading.table import Table, Wanted
from dpmf._reading.unpacking import Unpacked, unpack_any

Read = Callable[[Unpacked, Wanted], Table]


class _PartLimits(Limits):
    """What a part takes of the memory is free again after it. What it unpacks adds to the others."""

    def __init__(self, whole: Limits, unpacked_before: int) -> None:
        super().__init__(whole.packed, whole.held)
        self._whole, self._before, self.unpacked = whole, unpacked_before, 0

    def against_size(self, size: int, max_bytes: int | None, packed: int | None = None) -> str | None:
        self.unpacked = max(self.unpacked, size)
        alone = super().against_size(size, max_bytes, packed)
        return alone or super().against_size(self._before + size, max_bytes)

    @cached_property
    def memory(self) -> int:
        return self._whole.memory


class _PartProgress(Progress):
    def __init__(self, whole: Progress, start: int, end: int, total: int) -> None:
        self._whole, self._start, self._size, self._total, self._done = whole, start, end - start, total, 0

    def show(self, done: int, total: int | None, unit: str = "B") -> None:
        self._done = max(self._done, self._size * min(done, total) // total if total else 0)
        self._whole.show(self._start + self._done, self._total)


class _FormFoundError(Exception):
    pass


class PartReader:
    def __init__(self, members: Sequence[Member], source: Source, read: Read) -> None:
        self.members, self.source, self._read = members, source, read
        self._starts = [0, *accumulate(member.size for member in members)]
        self._unpacked_before = [0]
        self.notes = AlikeNotes("part")

    @contextmanager
    def table(self, number: int, wanted: Wanted) -> Iterator[tuple[Table, Source] | None]:
        """None for a part with no rows. The first time, the parts are to be read in their order."""
        with self._unpacked(number) as (form, content):
            source, table = content.source, None
            if form != "text":
                table = self._read((form, content), wanted)
            elif not _is_empty(content):
                layout = self.text_parts
                table = layout.read(content, wanted) if layout else self._read((form, content), wanted)
            yield (table, source) if table and table.length else None
            self.notes.add(number, source.notes)
            if len(self._unpacked_before) == number + 1:
                assert isinstance(source.limits, _PartLimits)
                self._unpacked_before.append(self._unpacked_before[-1] + source.limits.unpacked)

    @contextmanager
    def _unpacked(self, number: int) -> Iterator[Unpacked]:
        member, whole, starts = self.members[number], self.source, self._starts
        before = self._unpacked_before[min(number, len(self._unpacked_before) - 1)]
        with ExitStack() as resources:
            source = Source(
                member.label,
                whole.options,
                limits=_PartLimits(whole.limits, before),
                progress=_PartProgress(whole.progress, starts[number], starts[number + 1], starts[-1]),
                resources=resources,
            )
            found = unpack_any(member.content(source), member.wanted)
            if isinstance(found, list):
                raise source.error("is itself an archive of parts; unpack it first")
            yield found

    @cached_property
    def text_parts(self) -> TextParts | None:
        """None for a layout other than a rating a row, in which each part stands alone."""
        options = self.source.options
        if options.layout not in (None, "rows"):
            return None
        with closing(self._heads()) as heads:
            layout = TextParts.of(heads, self.source)
        named = named_roles([*(layout.names or []), *self.members[0].partition], options)
        return layout if named >= {"user", "item"} or self._largest_has_rows(layout) else None

    def _heads(self) -> Generator[list[str], None, None]:
        for number in range(len(self.members)):
            with self._unpacked(number) as (form, content):
                head = [] if form != "text" or _is_empty(content) else first_lines(content)
            if head:
                yield head

    def _largest_has_rows(self, layout: TextParts) -> bool:
        def stop(head: Table) -> Collection[int]:
            raise _FormFoundError(head.form)

        largest = max(range(len(self.members)), key=lambda number: self.members[number].size)
        with self._unpacked(largest) as (form, content):
            try:
                if form == "text":
                    self._read((form, content), stop)
            except _FormFoundError as found:
                return any(
                    found.args[0] == Text(content, mark, "none").form
                    for mark in [layout.separator, *SEPARATORS]
                )
            except ValueError:  # reported in its turn, if it is a fault beside the other parts too
                pass
        return True


def _is_empty(file: Bytes) -> bool:
    if re.search(rb"\w", file.head):
        return False
    with closing(utf8_chunks(file)) as chunks:
        return not any(chunk.decode().strip("\ufeff \t\n") for chunk in chunks)
