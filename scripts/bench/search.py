"""How soon a setting reaches an error, and which setting reaches it soonest."""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from harness.files import fingerprint, replacing
from scripts.bench.contenders import Settings

LADDER = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
PATIENCE = 2  # a candidate is dropped at this many times the best time so far
FINALISTS = 3


class Point(NamedTuple):
    epochs: int
    seconds: float
    rmse: float


Trial = Callable[[Settings, int], Point]  # a fresh fit of that many epochs


def climb(trial: Trial, settings: Settings, goal: float, limit: float = math.inf) -> list[Point]:
    """Longer and longer fits, until one reaches `goal`, is worse than the last, or takes over `limit`."""
    points: list[Point] = []
    for epochs in LADDER:
        last = points[-1] if points else Point(0, 0, math.inf)
        points.append(point := trial(settings, epochs))
        if point.rmse <= goal:
            short, enough = last.epochs, epochs
            while enough - short > 1:
                points.append(point := trial(settings, (short + enough) // 2))
                short, enough = (short, point.epochs) if point.rmse <= goal else (point.epochs, enough)
            break
        # The first epochs can be a plateau, on which noise alone would end the climb.
        if math.isnan(point.rmse) or (epochs > 4 and point.rmse > last.rmse) or point.seconds > limit:
            break
    return sorted(points)


def finish(points: Sequence[Point], goal: float) -> Point:
    """The fit of fewest epochs that reaches `goal`; else the best one, with an endless time."""
    if reached := [point for point in points if point.rmse <= goal]:
        return min(reached)
    best = min(points, key=lambda point: (math.isnan(point.rmse), point.rmse))
    return best._replace(seconds=math.inf)


def choose(trial: Trial, candidates: Sequence[Settings], goal: float, cache: Path) -> tuple[Settings, Point]:
    """The candidate that reaches `goal` soonest, or else the one that comes closest, and its finish."""
    results: list[tuple[Settings, Point]] = []
    for settings in candidates:
        limit = PATIENCE * min((point.seconds for _, point in results), default=math.inf)
        results.append((settings, finish(climb(_kept(trial, cache), settings, goal, limit), goal)))
    results.sort(key=lambda result: (result[1].seconds, math.isnan(result[1].rmse), result[1].rmse))
    finalists = [result for result in results[:FINALISTS] if result[1].seconds < math.inf]
    if len(finalists) < 2:
        return results[0]
    # The kept times come from different minutes, so the closest are timed again, side by side.
    rounds = [[trial(settings, point.epochs).seconds for settings, point in finalists] for _ in range(2)]
    fastest = list(map(min, *rounds))
    return finalists[fastest.index(min(fastest))]


def _kept(trial: Trial, cache: Path) -> Trial:
    def kept(settings: Settings, epochs: int) -> Point:
        path = cache / f"{fingerprint(json.dumps(settings, sort_keys=True))}-{epochs}.json"
        if not path.exists():
            point = trial(settings, epochs)
            with replacing(path) as scratch:
                scratch.write_text(json.dumps({"settings": settings, "point": point}))
        return Point(*json.loads(path.read_text())["point"])

    return kept
