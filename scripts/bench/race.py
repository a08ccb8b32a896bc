"""How soon each library reaches one score, with the best of its settings and its fewest epochs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from scripts.bench.rounds import in_turn, paired_ratio
from scripts.bench.section import Row

Settings = Mapping[str, Any]
OURS = "dpmf"
GOAL_SHARE = 0.99
LADDER = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
PATIENCE = 2  # a setting is dropped at this many times its library's best time so far
FINALISTS = 2


@dataclass(frozen=True, eq=False)
class Contender:
    """One library with one choice of settings, on one set of data."""

    library: str
    settings: Settings
    fit: Callable[[int], tuple[float, Any]]  # a fresh fit of so many epochs: its seconds, and what is scored


class Point(NamedTuple):
    contender: Contender
    epochs: int
    seconds: float  # infinite if the goal was never reached
    score: float


class Race:
    """A higher `score` is better. The first contender's library is ours."""

    def __init__(
        self, contenders: Sequence[Contender], score: Callable[[Any], float], most_epochs: int
    ) -> None:
        self._libraries: dict[str, list[Contender]] = {}
        for contender in contenders:
            self._libraries.setdefault(contender.library, []).append(contender)
        self._ladder = [*(epochs for epochs in LADDER if epochs < most_epochs), most_epochs]

        @cache
        def trial(contender: Contender, epochs: int) -> Point:
            seconds, result = contender.fit(epochs)
            return Point(contender, epochs, seconds, np.nan_to_num(score(result), nan=-math.inf))

        self._trial = trial

    def last_score(self, library: str) -> float:
        """That of its best setting after the most epochs."""
        return max(self._trial(each, self._ladder[-1]).score for each in self._libraries[library])

    def common_goal(self) -> float:
        """A score that every library reaches."""
        return GOAL_SHARE * min(map(self.last_score, self._libraries))

    def winners(self, goal: float, rounds: int) -> dict[Point, list[float]]:
        """Each library's soonest fit and its seconds in each round. Single fits only name the finalists."""
        entries = [self._finalists(own, goal) for own in self._libraries.values()]
        seconds = in_turn(rounds, {point: partial(_again, point) for own in entries for point in own})
        best = (min(own, key=lambda point: float(np.median(seconds[point]))) for own in entries)
        return {point: seconds[point] for point in best}

    def standings(self, goal: float, rounds: int) -> Iterator[Row]:
        """A row a library. One that never reaches the goal has its best score, and no time."""
        winners = self.winners(goal, rounds)
        ours = next(iter(winners.values()))
        for point, seconds in winners.items():
            row = {"library": point.contender.library, "goal": abs(goal), "score": abs(point.score)}
            row |= {"epochs": point.epochs, "settings": in_words(point.contender.settings)}
            if point.seconds < math.inf:
                row["seconds"] = np.median(seconds)
                row |= paired_ratio(seconds, ours) if seconds is not ours and ours[0] < math.inf else {}
            yield row

    def _finalists(self, contenders: Sequence[Contender], goal: float) -> list[Point]:
        points: list[Point] = []
        for contender in contenders:
            limit = PATIENCE * min((point.seconds for point in points), default=math.inf)
            points.append(self._climb(contender, goal, limit))
        return sorted(points, key=lambda point: (point.seconds, -point.score))[:FINALISTS]

    def _climb(self, contender: Contender, goal: float, limit: float) -> Point:
        """Longer and longer fits, until one reaches `goal` or takes over `limit`."""
        best, short = self._trial(contender, 1), 0
        for epochs in self._ladder:
            point = self._trial(contender, epochs)
            if point.score >= goal:
                while point.epochs - short > 1:
                    middle = self._trial(contender, (short + point.epochs) // 2)
                    short, point = (short, middle) if middle.score >= goal else (middle.epochs, point)
                return point
            best, short = max(best, point, key=lambda point: point.score), epochs
            if point.seconds > limit:
                break
        return best._replace(seconds=math.inf)


def in_words(settings: Settings) -> str:
    return ", ".join(f"{name}={value}" for name, value in settings.items())


def _again(point: Point) -> float:
    return point.contender.fit(point.epochs)[0] if point.seconds < math.inf else math.inf
