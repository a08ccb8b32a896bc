"""From the estimator's parameters to the native library's options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dpmf._native import OPTIONS
from dpmf._settings.arguments import (
    bad_value,
    non_negative_number,
    parameter_name,
    positive_integer,
    seed_from,
)
from dpmf._settings.losses import Loss, default_loss, find_loss

PICKS = "picks"  # the entry of `options` with a Recommender's choices for its lists
_CHOSEN_IF_NONE = ("l2", "epochs", "loss", "model", "prune_adaptive")


@dataclass(frozen=True)
class Settings:
    """What decides a model. The native table declares the settings of training, so none is listed here.

    A setting that is in neither mapping has the table's default, as in a model saved before it existed.
    """

    parameters: Mapping[str, Any]  # the estimator's own; until the search is done, l2 and epochs may be None
    options: Mapping[str, Any]  # those given through its `options`
    seed: int
    baseline_damping: tuple[float, float] | None  # for serving alone, so the table does not have it

    @classmethod
    def of(cls, params: Mapping[str, Any], *, for_events: bool = False) -> Settings:
        """Settle every None that needs no search. The native library checks the ranges and combinations."""
        loss = (
            default_loss(params.get("solver"), for_events=for_events)
            if params["loss"] is None
            else find_loss(params["loss"])
        )
        own = {
            name: _checked(name, value)
            for name, value in params.items()
            if name in OPTIONS and name != "threads"
        }
        options = _checked_options(params["options"], taken={*own, "threads", "seed"})
        if loss.name == "kl":
            options.setdefault("nmf", True)
        funk_only = loss.learns == "events" or _is_on(options.get("nmf"))
        own["loss"] = loss.name
        if own["model"] is None:
            own["model"] = "funk" if funk_only else "bias"
        if own["prune_adaptive"] is None:
            own["prune_adaptive"] = not (funk_only or own["prune_rate"] or _is_on(options.get("l1")))
        return cls(
            own, options, seed_from(params["random_state"]), _checked_damping(params.get("baseline_damping"))
        )

    @classmethod
    def of_als(cls, options: Mapping[str, Any], seed: int) -> Settings:
        """The default settings of ALS, with the factors, l2 and epochs left to the search."""
        unset = dict.fromkeys(("l2", "epochs", "loss", "model", "learning_rate", "prune_adaptive"))
        own = {"optimizer": "adagrad", "prune_rate": 0.0, "solver": "als", "options": options}
        return cls.of(unset | own | {"random_state": seed}).with_parameters(factors=None)

    def __getitem__(self, name: str) -> Any:
        """A setting as it was given, which may be text, or else the table's default, which is text."""
        return self.parameters.get(name, self.options.get(name, OPTIONS[name].default))

    @property
    def loss(self) -> Loss:
        return find_loss(self["loss"])

    @property
    def is_als(self) -> bool:
        return bool(self["solver"] == "als")

    @property
    def is_gibbs(self) -> bool:
        return bool(self["solver"] == "gibbs")

    @property
    def has_biases(self) -> bool:
        return bool(self["model"] != "funk")

    @property
    def is_constrained(self) -> bool:
        """Whether a row has to stay non-negative, sparse or cut at a threshold."""
        return self["prune_rate"] > 0 or _is_on(self["nmf"]) or _is_on(self["l1"])

    def with_parameters(self, **values: object) -> Settings:
        return replace(self, parameters={**self.parameters, **values})

    def with_default(self, option: str, value: object) -> Settings:
        return replace(self, options={option: value, **self.options})

    def cut_short(self, epochs: int) -> Settings:
        """Settings that give the model of this run after so many epochs, bit for bit."""
        shorter = self.with_parameters(epochs=epochs)
        if epochs == self["epochs"] or not self["prune_adaptive"]:
            return shorter
        # The adaptive rule weighs a cut against the epochs that it expects to follow.
        planned = max(self["epochs"], 0 if self["planned_epochs"] == "auto" else int(self["planned_epochs"]))
        return replace(shorter, options={**self.options, "planned_epochs": planned})

    def as_params(self) -> dict[str, Any]:
        """Arguments of the estimator that give this model with no search."""
        params = {**self.parameters, "options": dict(self.options), "random_state": self.seed}
        return params | ({"baseline_damping": self.baseline_damping} if self.baseline_damping else {})

    def as_native(self) -> dict[str, Any]:
        return {**self.parameters, "loss": self.loss.number, "seed": self.seed, **self.options}


def _checked(name: str, value: Any) -> Any:
    """The value in the plain Python type of its option. It raises for a value of another kind."""
    option = OPTIONS[name]
    if value is None and (name in _CHOSEN_IF_NONE or option.default == "auto"):
        return None
    if option.type == "switch":
        if value not in (True, False):
            raise bad_value(name, value, "None, True or False")
        return bool(value)
    if option.type == "integer":
        return positive_integer(value, name)
    if option.type == "pair":
        return _one_or_two_numbers(value, name)
    return str(value) if option.type == "choice" else non_negative_number(value, name)


def _one_or_two_numbers(value: Any, name: str) -> float | tuple[float, float]:
    if isinstance(value, tuple | list | np.ndarray) and len(value) == 2:
        return non_negative_number(value[0], name), non_negative_number(value[1], name)
    return non_negative_number(value, name)


def _checked_damping(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    damping = _one_or_two_numbers(value, "baseline_damping")
    pair = damping if isinstance(damping, tuple) else (damping, damping)
    if 0 in pair:
        raise bad_value("baseline_damping", value, "above 0")
    return pair


def _checked_options(options: object, taken: set[str]) -> dict[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict such as {{'l1': 0.01}}, got {options!r}")
    options = {name: value for name, value in options.items() if name != PICKS}
    allowed = [name for name in OPTIONS if name not in taken]
    for name in options:
        if name in taken:
            raise ValueError(
                f"{name!r} does not go in options: pass it as the parameter {parameter_name(name)}"
            )
        if name not in allowed:
            raise ValueError(f"unknown option {name!r}; the options are {', '.join(allowed)}")
    return {name: plain_value(value) for name, value in options.items() if value is not None}


def plain_value(value: Any) -> Any:
    """The value in Python's own types, with a pair as a tuple. Grids and JSON both change the types."""
    if isinstance(value, Mapping):
        return {name: plain_value(entry) for name, entry in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return tuple(map(plain_value, value))
    return value.item() if isinstance(value, np.generic) else value


def _is_on(value: object) -> bool:
    parts = value if isinstance(value, tuple) else str(value).split(",")
    return any(str(part).lower().strip("0.") not in ("", "false", "none") for part in parts)
