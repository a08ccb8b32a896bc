"""Errors about options, as data that each front end puts in its own words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class DivergenceError(ArithmeticError):
    """Training diverged: the factors grew without bound, usually because the learning rate is too high.

    It is an `ArithmeticError`. The message names the epoch and the setting to change. The estimator keeps the
    model that it had before.
    """


class Mention(NamedTuple):
    """An option in a message, by its native name, with any of its values that are meant."""

    option: str
    values: tuple[str, ...] = ()


@dataclass(frozen=True)
class ErrorDetails:
    """`dpmf_error` and its parts: see dpmf.h."""

    kind: str  # such as "bad_value" for DPMF_ERROR_BAD_VALUE
    option: str
    value: str
    parts: tuple[str | Mention, ...]

    def worded(self, spell: Callable[[Mention], str]) -> str:
        text = "".join(part if isinstance(part, str) else spell(part) for part in self.parts)
        return f"a rating is {self.value}, but {text}" if self.kind == "bad_rating" else text

    def attached_to(self, error: Exception) -> Exception:
        vars(error)["details"] = self
        return error


def details_of(error: Exception) -> ErrorDetails | None:
    details = vars(error).get("details")
    return details if isinstance(details, ErrorDetails) else None
