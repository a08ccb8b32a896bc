"""Rules as the command line and a URL write them: COLUMN=VALUE."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from dpmf._settings.arguments import bad_value


def rules_of_texts(only: Sequence[str], at_most: Sequence[str], boost: Sequence[str]) -> dict[str, Any]:
    """The arguments of `Rules`."""
    values: dict[str, list[str]] = {}
    for column, value in (_parsed("only", text, str, "COLUMN=VALUE") for text in only):
        values.setdefault(column, []).append(value)
    return {
        "only": values,
        "at_most": dict(_parsed("at_most", text, int, "COLUMN=COUNT") for text in at_most),
        "boost": dict(
            _parsed("boost", text, float, "COLUMN or COLUMN=WEIGHT") if "=" in text else (text, 1)
            for text in boost
        ),
    }


def _parsed(rule: str, text: str, kind: Callable[[str], Any], form: str) -> tuple[str, Any]:
    column, _, value = text.partition("=")
    try:
        if column and value:
            return column, kind(value)
    except ValueError:
        pass
    raise bad_value(rule, text, form)
