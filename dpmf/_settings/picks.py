"""What a Recommender's `options["picks"]` fixes, of all that it would otherwise choose for its lists."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from dpmf._settings.arguments import non_negative_number, positive_integer
from dpmf._settings.settings import PICKS

ALS_SETTINGS = ("factors", "l2", "epochs", "unobserved_weight")
WEIGHTS = "weights"  # of a blend
_SHARES = ("rarity", "popularity")


class ListSettings(NamedTuple):
    """The factors alone score ((1 - popularity) x p . q + popularity x share) x P(like) ** like_power.

    The share is `Popularity.shares`. `LikeCurve` takes `like_power` and `like_spread` as its power and std.
    `rarity` acts in training, through `rarity_weights`, and so in a blend too.
    """

    rarity: float = 0.0
    popularity: float = 0.0
    like_power: float = 0.0
    like_spread: float = 1.0

    @classmethod
    def names(cls, *, has_ratings: bool) -> tuple[str, ...]:
        return cls._fields if has_ratings else _SHARES

    @property
    def weights(self) -> dict[str, float]:
        return {"factors": 1 - self.popularity, "popularity": self.popularity}


def given_for_picks(options: object, *, has_ratings: bool) -> dict[str, Any]:
    """All but the weights."""
    given = options.get(PICKS) if isinstance(options, Mapping) else None
    if given is None:
        return {}
    allowed = (*((*ALS_SETTINGS, *ListSettings._fields) if has_ratings else _SHARES), WEIGHTS)
    if not isinstance(given, Mapping) or not given.keys() <= set(allowed):
        data = "ratings" if has_ratings else "events, whose other settings are the estimator's own"
        raise ValueError(
            f"options[{PICKS!r}] takes a dict with {', '.join(allowed)} for {data}; got {given!r}"
        )
    checked = {
        name: (positive_integer if name in ("factors", "epochs") else non_negative_number)(
            value, f"options[{PICKS!r}][{name!r}]"
        )
        for name, value in given.items()
        if value is not None and name != WEIGHTS
    }
    if any(checked.get(name, 0) > 1 for name in _SHARES) or checked.get("like_spread") == 0:
        raise ValueError(
            f"in options[{PICKS!r}], rarity and popularity are at most 1, and like_spread is above 0; "
            f"got {given!r}"
        )
    return checked
