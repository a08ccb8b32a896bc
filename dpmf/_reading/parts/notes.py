"""Says once what was noted of many parts."""

import re

from dpmf._wording import counted


class AlikeNotes:
    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._by_kind: dict[str, tuple[str, set[int]]] = {}

    def add(self, number: int, notes: list[str]) -> None:
        for note in notes:
            kind = re.sub(r"'.*'|\d+| \(likewise in [^()]*\)$", "", note.partition(": ")[2])
            self._by_kind.setdefault(kind, (note, set()))[1].add(number)

    def firsts(self) -> list[str]:
        return [
            f"{note} (likewise in {counted(len(numbers) - 1, f'other {self._unit}')})"
            if len(numbers) > 1
            else note
            for note, numbers in self._by_kind.values()
        ]
