"""What training reports."""

from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpmf._native.library import ffi, lib
from dpmf._native.model import FactorModel, adopt_model


@dataclass(frozen=True)
class Epoch:
    """One epoch. The errors are in the loss's own metric, such as RMSE for loss 0."""

    index: int
    seconds: float
    mean_factors: float
    train_error: float
    validation_error: float
    objective: float


@dataclass(frozen=True, eq=False)
class Pruning:
    """What the paper's rule chose. New column j is old column ``order[j]``."""

    threshold_p: float
    threshold_q: float
    joint_sparsity: NDArray[np.float64]
    order: NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Fit:
    """A trained model. During training, ratings were divided by ``scale`` and factors by its root."""

    model: FactorModel
    history: list[Epoch]
    scale: float
    prepare_seconds: float
    init_seconds: float
    train_seconds: float
    finish_seconds: float
    pruning: Pruning | None


_epoch_fields = attrgetter(*(field.name for field in fields(Epoch)))


def epoch_of(record: Any) -> Epoch:
    """Copies the fields of a ``dpmf_epoch *``."""
    return Epoch(*_epoch_fields(record))


def adopt_fit(handle: Any, history: list[Epoch]) -> Fit:
    """Takes over a ``dpmf_model *`` that training has just made."""
    model = adopt_model(handle)
    summary = lib.dpmf_model_summary(handle)
    pruning = None
    if summary.factors:
        pruning = Pruning(
            summary.threshold_p,
            summary.threshold_q,
            np.array(ffi.unpack(summary.joint_sparsity, summary.factors), dtype=np.float64),
            np.array(ffi.unpack(summary.order, summary.factors), dtype=np.int32),
        )
    return Fit(
        model,
        history,
        summary.scale,
        summary.prepare_seconds,
        summary.init_seconds,
        summary.train_seconds,
        summary.finish_seconds,
        pruning,
    )
