"""The losses by name, and what each expects of the ratings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dpmf._settings.arguments import bad_value


@dataclass(frozen=True)
class Loss:
    name: str
    number: int  # LibMF's
    learns: Literal["ratings", "signs", "events"]
    metric: str

    def check(self, values: NDArray[np.float64] | None) -> None:
        if values is None:
            if self.learns != "events":
                raise ValueError(f"loss {self.name!r} needs ratings, but only users and items were given")
        elif self.learns == "events" and np.any(values <= 0):
            raise ValueError(
                f"loss {self.name!r} counts every row as a liking, but some ratings are 0 or less: "
                "keep only the rows that are events"
            )
        elif self.learns == "signs" and np.any(np.abs(values) != 1):
            raise ValueError(f"loss {self.name!r} needs every rating to be -1 or 1")
        elif self.name == "kl" and np.any(values < 0):
            raise ValueError("loss 'kl' needs ratings that are not negative")


LOSSES = {
    loss.name: loss
    for loss in (
        Loss("squared", 0, "ratings", "rmse"),
        Loss("absolute", 1, "ratings", "mae"),
        Loss("kl", 2, "ratings", "rmse"),
        Loss("logistic", 5, "signs", "accuracy"),
        Loss("squared_hinge", 6, "signs", "accuracy"),
        Loss("hinge", 7, "signs", "accuracy"),
        Loss("bpr", 10, "events", "ndcg@10"),
        Loss("column_bpr", 11, "events", "ndcg@10"),
        Loss("one_class", 12, "events", "ndcg@10"),
    )
}


def default_loss(solver: object, *, for_events: bool) -> Loss:
    if solver == "gibbs" and for_events:
        raise ValueError("the solver gibbs needs ratings, but only users and items were given")
    if solver == "als" or (for_events and solver != "sgd"):
        return LOSSES["one_class"]
    return LOSSES["bpr" if for_events else "squared"]


def find_loss(name_or_number: object) -> Loss:
    for loss in LOSSES.values():
        if name_or_number in (loss.name, loss.number):
            return loss
    raise bad_value("loss", name_or_number, f"one of {', '.join(LOSSES)}")
