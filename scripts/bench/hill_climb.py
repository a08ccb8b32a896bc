"""The search that the other libraries' settings get."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from scripts.bench.race import Settings


class Ladder(NamedTuple):
    """A setting's values in order, and the one to start from."""

    values: Sequence[Any]
    start: Any


def doubling(start: float, low: float, high: float) -> Ladder:
    values = (start * 2**power for power in range(-20, 21))
    return Ladder([type(start)(value) for value in values if low <= value <= high], start)


def climb(
    space: Mapping[str, Ladder | list[Any]], score: Callable[[Settings], float]
) -> tuple[float, Settings]:
    """Changes one setting at a time, for as long as that raises the score, and returns the best.

    A ladder's value moves a step. A list's starts at the first, and may change to any other.
    """

    @cache
    def score_of(values: tuple[Any, ...]) -> float:
        return score(dict(zip(space, values, strict=True)))

    best, last = tuple(own.start if isinstance(own, Ladder) else own[0] for own in space.values()), None
    while best != last:
        last = best
        for place, own in enumerate(space.values()):
            while True:
                moves = ((*best[:place], to, *best[place + 1 :]) for to in _near(own, best[place]))
                if (better := max([best, *moves], key=score_of)) == best:
                    break
                best = better
    return score_of(best), dict(zip(space, best, strict=True))


def _near(choices: Ladder | list[Any], value: Any) -> Sequence[Any]:
    if not isinstance(choices, Ladder):
        return choices
    step = choices.values.index(value)
    return choices.values[max(0, step - 1) : step + 2]
