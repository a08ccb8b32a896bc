"""The usual names of columns, for frames and files alike."""

import re
from collections.abc import Sequence

_USERS = (
    "customer cust client member reviewer rater visitor viewer reader listener player person account profile "
    "critic student"
)
_ITEMS = (
    "movie product book film song track anime game article business recipe joke video show app course news "
    "hotel restaurant place beer wine content post"
)


def _spellings(nouns: str, *endings: str) -> set[str]:
    return {noun + ending for noun in nouns.split() for ending in endings}


def _id_spellings(nouns: str) -> set[str]:
    endings = ("id", "ids", "idx", "index", "no", "number", "key", "code")
    return _spellings(nouns, *endings) | {"id" + noun for noun in nouns.split()}


# Best first: where a file has both `movie_id` and `title`, the item is `movie_id`.
USUAL_NAMES = {
    "user": [
        _id_spellings("user"),
        {"user", "users", "uid"},
        _id_spellings(_USERS),
        {"username"},
        _spellings(_USERS, "", "s", "name"),
        _id_spellings("author session") | {"session"},
    ],
    "item": [
        _id_spellings("item"),
        {"item", "items", "iid"},
        _id_spellings(_ITEMS),
        {"isbn", "asin", "sku", "stockcode"},
        {"itemname", "parentasin"} | _spellings(_ITEMS, "", "s", "name", "title"),
        _id_spellings("artist album"),
        {"title", "artist", "album"},
    ],
    "rating": [
        {"rating", "ratings"},
        _spellings(f"user item review star overall {_ITEMS}", "rating") | {"ratingvalue"},
        {"stars", "star", "score", "overall", "rate", "reviewscore", "userscore"},
        {"value", "grade", "vote", "label", "preference"},
    ],
}
_AMOUNTS = _spellings("weight count play quantity qty amount confidence", "", "s") | {"playcount"}
_TIME = re.compile(r"^(time|date|ts$|created|updated|year$)|(time|date|timestamp|edat)$")


def plain(name: str) -> str:
    """A name without case, punctuation, a unit in brackets or a RecBole type."""
    return re.sub(r"\(.*\)|\[.*\]|:(token|float)$|[\W_]", "", name.strip().casefold())


def is_amount_name(name: str) -> bool:
    return plain(name) in _AMOUNTS


def is_time_name(name: str) -> bool:
    return bool(_TIME.search(plain(name)))


def usual_columns(header: Sequence[str], role: str) -> list[int]:
    """The columns with the best claim to a role."""
    names = [plain(name) for name in header]
    ranked = ([index for index, name in enumerate(names) if name in usual] for usual in USUAL_NAMES[role])
    return next(filter(None, ranked), [])
