"""What one written value stands for: a number, a yes or a no, or nothing."""

import re

MISSING = ["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "\\n", "-", "?", "."]
UNRATED = ["not rated", "unrated", "no rating", "nr"]
NUMBER = r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?"
TRUTH = {"true": "1", "false": "0"}

# These words state a taste under any column's name, while a yes may answer any question.
_TASTES = [
    ("like", "dislike"),
    ("liked", "disliked"),
    ("likes", "dislikes"),
    ("love", "hate"),
    ("thumbsup", "thumbsdown"),
    ("thumbup", "thumbdown"),
    ("upvote", "downvote"),
    ("recommended", "notrecommended"),
    ("\N{THUMBS UP SIGN}", "\N{THUMBS DOWN SIGN}"),
]
_ANSWERS = [
    ("yes", "no"),
    ("y", "n"),
    ("true", "false"),
    ("t", "f"),
    ("up", "down"),
    ("positive", "negative"),
    ("pos", "neg"),
    ("ja", "nein"),
    ("oui", "non"),
    ("s\N{LATIN SMALL LETTER I WITH ACUTE}", "no"),
]
_VERDICTS = {
    word: value for words in _TASTES + _ANSWERS for word, value in zip(words, (1.0, 0.0), strict=True)
}


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(NUMBER, cell.strip())) or cell.strip().lower() in TRUTH


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def to_number(cell: str) -> float:
    text = cell.strip().lower()
    return float(TRUTH.get(text, text).replace(",", "."))


def verdict(cell: str) -> float | None:
    """1 for a yes or a like, and 0 for a no or a dislike."""
    return _VERDICTS.get(_word(cell))


def is_taste(cell: str) -> bool:
    return any(_word(cell) in words for words in _TASTES)


def _word(cell: str) -> str:
    return re.sub(r"[\s_-]", "", cell.lower())
