"""The signals of which a score is a weighted sum. `signal.py` says what each must do."""

from dpmf._signals.factors import ImplicitModel
from dpmf._signals.popularity import Popularity
from dpmf._signals.ratings import RatingModel
from dpmf._signals.signal import Signal

# Stored models hold these names, so none may change.
SIGNALS: dict[str, type[Signal]] = {
    "factors": ImplicitModel,
    "popularity": Popularity,
    "ratings": RatingModel,
}
