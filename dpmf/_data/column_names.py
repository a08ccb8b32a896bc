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


# An earlier set of names wins: where a file has both `movie_id` and `title`, the item is `movie_id`.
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
        _spellings("my your", "rating", "score"),
    ],
}

_DEEDS = "(play|listen|scrobble|stream|view|pageview|click|visit|purchase|order|checkin|event|interaction)"
_DONE = "(played|listened|streamed|watched|viewed|read|clicked|visited|bought|purchased|ordered|sold|spent)"
_DOING = "(play|watch|view|listen|read|dwell)(ing)?"
_UNITS = "(ms|millis|milliseconds|secs?|seconds|mins?|minutes|hrs|hours)"
# An earlier pattern wins: an `amount` beside a `quantity` is money, and a `duration` may be the item's.
_AMOUNTS = [
    "weights?|confidences?",
    f"counts?|cnt|freq|frequency|play|{_DEEDS}s|({_DEEDS}s?|watch)(count|cnt)|(n|num|numberof|total){_DEEDS}s"
    f"|times{_DONE}|(order|total)?(quantity|quantities|qty|units){_DONE}?",
    f"(total)?{_DOING}((time|duration)(in)?{_UNITS}?|{_UNITS})|playtimeforever|(time|{_UNITS}){_DONE}{_UNITS}?",
    f"amounts?|duration{_UNITS}?|hours|minutes|seconds",
    f"(total|session|screen|game|active|visit|stay|engagement|usage|elapsed)(time|duration|{_UNITS}){_UNITS}?"
    f"|time(on|in)(page|site|app|item|screen|game|task){_UNITS}?",
]
_MOMENTS = [
    "time",
    "timestamp|unixtime(stamp)?|datetime|ts",
    "date|when|created(at|on)?",
    ".*timestamp.*|unix.*time",
    # Such dates are the item's or the user's, and say nothing of when the two met.
    "(?!.*(release|birth|publi|signup|regist|join|expir|candidate|runtime|lifetime))(.*(time|date|edat)|date.*)",
]
# Such a column may count something else, like a review's words, so it is a weight only if it stands alone.
_TALLIES = (
    "^(?!.*(rating|score|star|grade))(.*(?<!dis)(?<!ac)count|.*(qty|quantity|hours|minutes|seconds).*|(num(?!eric)|times).+"
    "|(download|rental|loan|checkout|read|impression|session)s|anzahl|menge|cantidad|quantit.)$"
)
_ORDERS = {
    "rank": ["(rec|recommendation|item|list)?(rank|rnk|ranking|position)"],
    "score": ["scores?", ".*score|y?pred(ict(ion|ed))?(rating)?|est|prob(a|ability)?|relevance|similarity"],
}
_LISTS = {"history", "basket", "cart", "sequence", "playlist", "skus"}
_VERDICTS = "like|love|enjoy|thumb|recommend|vote|favou?rite|helpful|satisf|positive|relevant|feedback"
_COMPLAINTS = "^(is|was)?(dislike|dissatis|unlike|unhelp|not(like|rec|int)|hate|skip|block)|down$"
_FLAGS = "^(is|has)|gift|member|verif|promo|discount|stock|online|mobile|subscri|paid|return|cancel|refund"
_PROPERTIES = (
    "^(?!.*(rat|score|star)).*(price|cost|^age$|year|zip|postal|rank|position|length|size|number$|code$)"
)
_TIME = re.compile(r"^(time|date|ts$|created|updated|year$)|(time|date|timestamp|edat)$")


def plain(name: str) -> str:
    """A name without case, punctuation, a unit in brackets or a RecBole type."""
    return re.sub(r"\(.*\)|\[.*\]|:(token|float)$|[\W_]", "", name.strip().casefold())


def is_amount_name(name: str) -> bool:
    """Such as `plays`. `watch_time` is also a time's name: only its values tell how long from when."""
    return bool(amount_columns([name]))


def is_tally_name(name: str) -> bool:
    """Such as `download_count`, under which even small numbers are no ratings."""
    return bool(re.search(_TALLIES, plain(name)))


def is_time_name(name: str) -> bool:
    return bool(_TIME.search(plain(name)))


def is_list_name(name: str) -> bool:
    """Such as `items`: a cell may hold several."""
    return plain(name) in _spellings(f"item {_ITEMS}", "s", "ids", "list", "sequence") | _LISTS


def is_verdict_name(name: str) -> bool:
    """Such as `liked`, under which yes is better than no."""
    return bool(re.search(_VERDICTS, plain(name))) and not is_complaint_name(name)


def is_complaint_name(name: str) -> bool:
    """Such as `disliked`, under which yes is worse than no."""
    return bool(re.search(_COMPLAINTS, plain(name)))


def is_flag_name(name: str) -> bool:
    """Such as `is_gift`, under which a yes says nothing of taste."""
    return bool(re.search(_FLAGS, plain(name)))


def is_property_name(name: str) -> bool:
    """Such as `price`: the item's or the user's own number, which says nothing of how much the two met."""
    return bool(re.search(_PROPERTIES, plain(name)))


def may_name_durations(name: str) -> bool:
    """Such as `hover_time`, under which small numbers pass for neither amounts nor moments."""
    return "time" in plain(name).replace("timestamp", "")


def may_name_feedback(name: str) -> bool:
    """Whether the name is that of neither an id nor a time."""
    is_id = plain(name) in ("", "index", "unnamed0") or plain(name).endswith("id")
    says_how_often = bool(re.match(r"[Tt]imes[ _A-Z]", name))  # `times_borrowed`, and not `time_slot`
    return not is_id and (says_how_often or not is_time_name(name))


def columns_named(header: Sequence[str], wanted: str) -> list[int]:
    """The columns with the caller's name for them, exactly or else apart from case and punctuation."""
    exact = [index for index, name in enumerate(header) if name.strip() == wanted.strip()]
    return exact or [index for index, name in enumerate(header) if plain(name) == plain(wanted) != ""]


def amount_columns(header: Sequence[str]) -> list[int]:
    """The columns with the best claim to say how much or how often."""
    return _best_matches(header, _AMOUNTS)


def time_columns(header: Sequence[str]) -> list[int]:
    """The columns with the best claim to say when."""
    return _best_matches(["" if is_amount_name(name) else name for name in header], _MOMENTS)


def order_columns(header: Sequence[str]) -> dict[str, int]:
    """The "rank" and the "score" of the items of a list, as far as there are such columns."""
    return {role: found[0] for role, pattern in _ORDERS.items() if (found := _best_matches(header, pattern))}


def usual_columns(header: Sequence[str], role: str) -> list[int]:
    """The columns with the best claim to a role."""
    names = [plain(name) for name in header]
    ranked = ([index for index, name in enumerate(names) if name in usual] for usual in USUAL_NAMES[role])
    return next(filter(None, ranked), [])


def _best_matches(header: Sequence[str], patterns: list[str]) -> list[int]:
    names = [plain(name) for name in header]
    ranked = ([at for at, name in enumerate(names) if re.fullmatch(pattern, name)] for pattern in patterns)
    return next(filter(None, ranked), [])
