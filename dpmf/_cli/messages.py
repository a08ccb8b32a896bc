"""Warnings and errors in the words of the command line, which has flags where Python has keywords."""

import shlex

from dpmf._cli.flags import flag_for
from dpmf._cli.model_flags import option_flag
from dpmf._distributed.errors import ClusterError
from dpmf._messages import Advice, Argument, Keyword, Message, Setting, Term
from dpmf._native import DivergenceError
from dpmf._settings.messages import python_values
from dpmf._wording import alternatives

# The cause of these lies in the input or the machine. Any other error is a bug, and keeps its traceback.
USER_ERRORS = (ValueError, OSError, MemoryError, DivergenceError, ClusterError)

_IRREGULAR: dict[Term, str] = {
    Argument("random_state"): "--seed",
    Keyword("exclude_rated", False): "--include-rated",
    Keyword("candidates"): "--among",
    Keyword("seen"): "--exclude-pairs",
    Keyword("separator", " "): "--separator space",
    Keyword("separator", "\t"): "--separator tab",
    Advice.EXCLUDE_ITEMS: "give the training pairs as --exclude-pairs, or say --include-rated",
    Advice.EXCLUDE_USERS: "drop them from the result yourself, and say --include-rated",
    Advice.PASS_SEEN: "give the training pairs as --exclude-pairs, or say --include-rated",
    Advice.LEND_ROWS: "give the training rows as --train",
    Advice.PASS_TRAIN: "give them as --train",
    Advice.USE_SIMILAR: "run dpmf similar for the item, and look there for the user's own",
}
_TURNED_OFF = {
    "rating_column": "--no-rating",
    "weight_column": "--no-weight",
    "time_column": "--no-time",
    "kind_column": "--no-kind",
    "use_time": "--no-time",
    "unrated": "--unrated none",
}


def in_command_words(raised: BaseException | str) -> str:
    if isinstance(raised, str):
        return raised
    if isinstance(raised, OSError) and raised.strerror:
        return f"{raised.filename}: {raised.strerror}" if raised.filename else raised.strerror
    if isinstance(raised, MemoryError) and not any(isinstance(entry, Message) for entry in raised.args):
        return "out of memory"  # NumPy and Arrow describe an allocation that means nothing to the user
    return Message.of(raised).worded(_as_flag)


def _as_flag(term: Term) -> str:
    if isinstance(term, Advice) or term in _IRREGULAR:
        return _IRREGULAR[term]
    if isinstance(term, Setting):
        return _with_values(term.name, python_values(term)) if term.values else option_flag(term.name)
    if isinstance(term, Keyword) and term.value is not None:
        return _with_values(term.name, [term.value])
    return option_flag(term.name)


def _with_values(name: str, values: list[object]) -> str:
    if isinstance(values[0], bool):
        return flag_for(name) if values[0] else _TURNED_OFF.get(name, flag_for(f"no_{name}"))
    return f"{flag_for(name)} {alternatives([shlex.quote(str(value)) for value in values])}"
