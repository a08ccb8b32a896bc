"""The signals of which a score is a weighted sum. `signal.py` says what each must do."""

from dpmf._signals.close_items import CloseItems
from dpmf._signals.close_users import CloseUsers
from dpmf._signals.factors import ImplicitModel
from dpmf._signals.follows import Follows
from dpmf._signals.popularity import Popularity
from dpmf._signals.ratings import RatingModel
from dpmf._signals.recent_taste import RecentTaste
from dpmf._signals.repeats import Repeats
from dpmf._signals.signal import Derived, Signal
from dpmf._signals.trending import Trending

# Stored models hold these names, so none may change. The derived signals need no training.
DERIVED: dict[str, type[Derived]] = {
    "popularity": Popularity,
    "close_items": CloseItems,
    "close_users": CloseUsers,
    "recent_taste": RecentTaste,
    "follows": Follows,
    "trending": Trending,
    "repeats": Repeats,
}
SIGNALS: dict[str, type[Signal]] = {"factors": ImplicitModel, **DERIVED, "ratings": RatingModel}
# The others read the asker's history.
WITHOUT_HISTORY = ("factors", "popularity", "trending", "ratings")


def needs_times(signal: str) -> bool:
    return all(prior.timeless is None for prior in SIGNALS[signal].TERMS.values())
