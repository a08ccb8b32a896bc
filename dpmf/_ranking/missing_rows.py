"""What a model says when it is asked for training ratings that stayed on a cluster."""

from dpmf._messages import Advice, Message


def lacking(outcome: str, advice: Advice | str) -> Message:
    fact = "this model was trained on a cluster and does not hold its training ratings"
    return Message(f"{fact}, so {outcome}: ", advice)


def cannot_measure_lists() -> ValueError:
    return ValueError(lacking("its lists cannot be measured without them", Advice.PASS_TRAIN))
