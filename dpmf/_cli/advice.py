"""Advice that names Python's methods, as it is for someone at the command line."""

from dpmf._ranking import missing_rows

_FOR_THE_COMMAND = {
    missing_rows.FOR_ITEMS: "give the training pairs as --exclude-pairs, or say --include-rated",
    missing_rows.FOR_USERS: "drop them from the result yourself, and say --include-rated",
    missing_rows.FOR_PARQUET: "give the training pairs as --exclude-pairs, or say --include-rated",
    missing_rows.FOR_METRICS: "give them as --train",
    missing_rows.FOR_EXPLAINING: "run dpmf similar for the item, and look there for the user's own",
}


def for_the_command(message: str) -> str:
    start, colon, advice = message.rpartition(": ")
    return start + colon + _FOR_THE_COMMAND.get(advice, advice)
