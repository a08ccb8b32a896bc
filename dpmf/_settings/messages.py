"""Errors about settings, in the words of a Python caller."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from dpmf._native import OPTIONS, Mention, details_of
from dpmf._settings.arguments import parameter_name
from dpmf._settings.losses import find_loss
from dpmf._wording import alternatives


def python_values(mention: Mention) -> list[object]:
    """The values that are meant, as Python's parameter takes them."""
    if mention.option == "loss":
        return [find_loss(int(number)).name for number in mention.values]
    is_switch = OPTIONS[mention.option].type == "switch"
    return [value == "true" if is_switch else value for value in mention.values]


@contextmanager
def in_python_words(parameters: Collection[str]) -> Iterator[None]:
    """Rewords the native library's errors. An option that is not among `parameters` goes in `options`."""

    def spell(mention: Mention) -> str:
        name = parameter_name(mention.option)
        if not mention.values:
            return name
        values = alternatives([repr(value) for value in python_values(mention)])
        return f"{name}={values}" if name in parameters else f"options={{{name!r}: {values}}}"

    try:
        yield
    except Exception as error:
        if (details := details_of(error)) and details.parts:
            error.args = (details.worded(spell),)
        raise
