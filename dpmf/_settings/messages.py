"""Errors about settings, in the words of a Python caller."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from dpmf._messages import Message, Setting, Term
from dpmf._native import OPTIONS
from dpmf._settings.arguments import parameter_name
from dpmf._settings.losses import find_loss
from dpmf._wording import alternatives


def python_values(setting: Setting) -> list[object]:
    """The values that are meant, as Python's parameter takes them."""
    if setting.name == "loss":
        return [find_loss(int(number)).name for number in setting.values]
    is_switch = OPTIONS[setting.name].type == "switch"
    return [value == "true" if is_switch else value for value in setting.values]


@contextmanager
def in_python_words(parameters: Collection[str]) -> Iterator[None]:
    """Words the native library's errors. An option that is not among `parameters` goes in `options`."""
    try:
        yield
    except Exception as error:
        parts = Message.of(error).parts
        if any(isinstance(part, Setting) for part in parts):
            error.args = (Message(*(_as_parameter(part, parameters) for part in parts)),)
        raise


def _as_parameter(part: str | Term, parameters: Collection[str]) -> str | Term:
    if not isinstance(part, Setting):
        return part
    name = parameter_name(part.name)
    if not part.values:
        return replace(part, text=name)
    values = alternatives([repr(value) for value in python_values(part)])
    return replace(part, text=f"{name}={values}" if name in parameters else f"options={{{name!r}: {values}}}")
