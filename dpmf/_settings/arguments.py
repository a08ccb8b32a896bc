"""Checks of the arguments that several public functions share."""

from __future__ import annotations

import math
from numbers import Integral, Real

import numpy as np

from dpmf._messages import Argument, Message

_SEEDS = 2**31


def parameter_name(option: str) -> str:
    return "random_state" if option == "seed" else option


def bad_value(name: str, value: object, expected: str) -> ValueError:
    return ValueError(Message(Argument(parameter_name(name)), f" must be {expected}, got {value!r}"))


def positive_integer(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise bad_value(name, value, "a positive integer")
    return int(value)


def non_negative_number(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise bad_value(name, value, "a number that is not negative")
    return float(value)


def seed_from(random_state: object) -> int:
    """An integer is the seed itself; None or a NumPy generator draws one."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(_SEEDS))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(_SEEDS))
    if not isinstance(random_state, Integral):
        raise bad_value("seed", random_state, "None, an integer from 0 or a NumPy generator")
    if int(random_state) < 0:
        raise bad_value("seed", random_state, "an integer from 0")
    return int(random_state)
