"""Simple lists that need no training. Each is a blend too, so that a fit can fall back on it."""

from __future__ import annotations

from collections.abc import Iterator

from dpmf._data.interactions import Interactions
from dpmf._ranking.blend import Weights
from dpmf._signals import DERIVED
from dpmf._signals.signal import Signal
from dpmf._signals.trending import Trending

DESCRIPTIONS_OF_LISTS = {
    "popularity": "the most popular items",
    "trending": "the items that are most popular of late",
    "buy_again": "each user's own items",
}
_FILLER = 1e-4  # small enough to order only what the user never had, and to settle ties


def simple_signals(history: Interactions) -> dict[str, Signal]:
    return {name: DERIVED[name].of(history) for name in ("popularity", "trending", "repeats")}


def simple_lists(*, has_times: bool, has_repeats: bool) -> Iterator[tuple[str, Weights]]:
    """A name may come in several forms. Whoever compares with it takes the form that does best."""
    yield "popularity", {"popularity.log": 1.0}
    for half_life in Trending.TERMS if has_times else ():
        yield "trending", {f"trending.{half_life}": 1.0}
    filler = "trending.medium" if has_times else "popularity.log"
    for order in (("count", "lately", "recent") if has_times else ("count",)) if has_repeats else ():
        yield "buy_again", {"repeats.had": 1.0, f"repeats.{order}": 1.0, filler: _FILLER}
