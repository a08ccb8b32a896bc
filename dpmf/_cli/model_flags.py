"""The flags of `dpmf train` that set up the model: one for each option in the native library's table."""

import argparse
from typing import Any

from dpmf._cli.flags import flag_for, given, positive_integer
from dpmf._native import OPTIONS, Option
from dpmf._settings.arguments import parameter_name
from dpmf._settings.losses import LOSSES
from dpmf._wording import alternatives


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model", "The defaults need no tuning.").add_argument
    overrides: dict[str, dict[str, Any]] = {
        "loss": {"help": _losses()},
        **{name: {"type": positive_integer} for name in ("factors", "epochs", "threads")},
        "prune_adaptive": {"action": argparse.BooleanOptionalAction},
        "solver": {
            "help": "sgd or gibbs (the Bayesian sampler) for ratings, als for counts or events "
            "(default: chosen from the data and the other flags)"
        },
    }
    for name, option in OPTIONS.items():
        flags = ["-k", "--factors"] if name == "factors" else [option_flag(name)]
        add(*flags, dest=parameter_name(name), default=None, **_keywords(option) | overrides.get(name, {}))
    add(
        "--early-stopping",
        metavar="N",
        type=positive_integer,
        help="stop after N epochs with no gain on the held-out rows",
    )
    damping = (
        "shrink the users' and the items' averages, which predict for an unknown id, "
        "as if each had this many more ratings at the overall mean"
    )
    add("--baseline-damping", metavar="A[,B]", type=_one_or_two_numbers, help=damping)


def given_params(args: argparse.Namespace, parameters: list[str]) -> dict[str, object]:
    """The estimator's arguments. An option that is not among its parameters goes in `options`."""
    options = given(args, [name for name in map(parameter_name, OPTIONS) if name not in parameters])
    return given(args, parameters) | ({"options": options} if options else {})


def option_flag(name: str) -> str:
    """A switch that is on by default has only the flag that turns it off."""
    is_on = name in OPTIONS and OPTIONS[name].default == "true"
    return flag_for(f"no_{name}" if is_on else name)


def _keywords(option: Option) -> dict[str, Any]:
    by_type: dict[str, dict[str, Any]] = {
        "switch": {"action": "store_true" if option.default == "false" else "store_false"},
        "integer": {"metavar": "N", "type": int},
        "number": {"metavar": "X", "type": float},
        "pair": {"metavar": "A[,B]", "type": _one_or_two_numbers},
        "choice": {"metavar": "NAME"},
    }
    return {"help": option.help.replace("%", "%%"), **by_type[option.type]}


def _losses() -> str:
    uses = {"ratings": "for ratings", "signs": "for -1 and 1", "events": "for events"}
    names = {learns: [loss.name for loss in LOSSES.values() if loss.learns == learns] for learns in uses}
    return "; ".join(f"{use}: {alternatives(names[learns])}" for learns, use in uses.items())


def _one_or_two_numbers(text: str) -> float | tuple[float, float]:
    first, comma, second = text.partition(",")
    try:
        return (float(first), float(second)) if comma else float(first)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, or two with a comma between") from None
