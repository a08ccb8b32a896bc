"""From the estimator's parameters to the native library's options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from dpmf._estimator.arguments import non_negative_number, positive_integer, seed_from
from dpmf._estimator.losses import Loss, find_loss
from dpmf._native import default_options


@dataclass(frozen=True)
class Settings:
    """What decides the model, under the native names. Until the search is done, l2 and epochs may be None."""

    factors: int
    l2: float | tuple[float, float] | None
    epochs: int | None
    loss: Loss
    model: str
    optimizer: str
    learning_rate: float | None
    prune_adaptive: bool
    prune_rate: float
    seed: int
    options: Mapping[str, Any]

    @classmethod
    def of(cls, params: Mapping[str, Any], *, rated: bool = True) -> Settings:
        """Settle every None that needs no search. The native library checks the ranges and combinations."""
        loss = find_loss(("squared" if rated else "one_class") if params["loss"] is None else params["loss"])
        options = _checked_options(params["options"])
        if loss.name == "kl":
            options.setdefault("nmf", True)
        funk_only = loss.learns == "events" or _is_on(options.get("nmf"))
        prune_rate = non_negative_number(params["prune_rate"], "prune_rate")
        prune_adaptive = params["prune_adaptive"]
        if prune_adaptive is None:
            prune_adaptive = not (funk_only or prune_rate or _is_on(options.get("l1")))
        elif prune_adaptive not in (True, False):
            raise ValueError(f"prune_adaptive must be None, True or False, got {prune_adaptive!r}")
        epochs, rate, model = params["epochs"], params["learning_rate"], params["model"]
        return cls(
            factors=positive_integer(params["factors"], "factors"),
            l2=_checked_l2(params["l2"]),
            epochs=None if epochs is None else positive_integer(epochs, "epochs"),
            loss=loss,
            model=("funk" if funk_only else "bias") if model is None else str(model),
            optimizer=str(params["optimizer"]),
            learning_rate=None if rate is None else non_negative_number(rate, "learning_rate"),
            prune_adaptive=bool(prune_adaptive),
            prune_rate=prune_rate,
            seed=seed_from(params["random_state"]),
            options=options,
        )

    @property
    def has_biases(self) -> bool:
        return self.model != "funk"

    @property
    def is_constrained(self) -> bool:
        """Whether a row has to stay non-negative, sparse or cut at a threshold."""
        return self.prune_rate > 0 or _is_on(self.options.get("nmf")) or _is_on(self.options.get("l1"))

    def with_default(self, option: str, value: object) -> Settings:
        return replace(self, options={option: value, **self.options})

    def option(self, name: str) -> float:
        return float(self.options.get(name, default_options()[name]))

    def as_params(self) -> dict[str, Any]:
        """Arguments of the estimator that give this model with no search."""
        params = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "seed"}
        return params | {"loss": self.loss.name, "random_state": self.seed, "options": dict(self.options)}

    def as_native(self) -> dict[str, Any]:
        named = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "options"}
        return named | {"loss": self.loss.number, **self.options}


def _checked_l2(l2: Any) -> float | tuple[float, float] | None:
    if isinstance(l2, tuple | list | np.ndarray) and len(l2) == 2:
        return non_negative_number(l2[0], "l2"), non_negative_number(l2[1], "l2")
    return None if l2 is None else non_negative_number(l2, "l2")


def _checked_options(options: object) -> dict[str, Any]:
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict such as {{'l1': 0.01}}, got {options!r}")
    parameters = {"threads", *(field.name for field in fields(Settings))}
    allowed = [name for name in default_options() if name not in parameters]
    for name in options:
        if name in parameters:
            parameter = "random_state" if name == "seed" else name
            raise ValueError(f"{name!r} does not go in options: pass it as the parameter {parameter}")
        if name not in allowed:
            raise ValueError(f"unknown option {name!r}; the options are {', '.join(allowed)}")
    return {name: plain_value(value) for name, value in options.items() if value is not None}


def plain_value(value: Any) -> Any:
    """In Python's own types, with a pair as a tuple: parameter grids and JSON both change them."""
    if isinstance(value, Mapping):
        return {name: plain_value(entry) for name, entry in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return tuple(map(plain_value, value))
    return value.item() if isinstance(value, np.generic) else value


def _is_on(value: object) -> bool:
    parts = value if isinstance(value, tuple) else str(value).split(",")
    return any(str(part).lower().strip("0.") not in ("", "false", "none") for part in parts)
