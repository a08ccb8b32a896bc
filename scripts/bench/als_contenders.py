"""Three libraries' weighted ALS, each set to one objective as nearly as it allows."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, NamedTuple, Protocol

from scipy.sparse import csr_matrix

import dpmf
from scripts.bench import peers
from scripts.bench.contenders import THREADS, Settings
from scripts.bench.events import Factors

# Multiples of the equivalent confidence and regularisation. With fewer than its default of three
# conjugate-gradient steps, implicit needs more epochs than the steps save.
IMPLICIT_SCALES = ((1, 0.5), (1, 1), (1, 2), (0.5, 0.25), (0.5, 0.5))
IRSPACK_STEPS = (2, 3)
IRSPACK_SUBSPACE = 32


class Objective(NamedTuple):
    factors: int
    unobserved_weight: float
    l2: float


class Candidate(Protocol):
    """One library with one choice of settings, on one matrix."""

    @property
    def settings(self) -> Settings: ...

    def after_each_epoch(self) -> Iterator[tuple[float, Factors]]:
        """The seconds of a fit of 1, 2, 3... epochs, and its factors, which the next epoch may change."""

    def fit_seconds(self, epochs: int) -> float:
        """Of a whole fit, from the matrix."""


@dataclass(frozen=True, eq=False)
class Ours:
    matrix: csr_matrix
    settings: Settings

    @classmethod
    def of(cls, matrix: csr_matrix, objective: Objective) -> "Ours":
        options = {"unobserved_weight": objective.unobserved_weight}
        return cls(matrix, {"factors": objective.factors, "l2": objective.l2, "options": options})

    def model(self, epochs: int) -> dpmf.MatrixFactorization:
        return dpmf.MatrixFactorization(solver="als", **self.settings, epochs=epochs, threads=THREADS)

    def after_each_epoch(self) -> Iterator[tuple[float, Factors]]:
        for model in map(self.model, count(1)):
            seconds = peers.seconds_of(partial(model.fit, self.matrix))
            yield seconds, (model.user_factors_, model.item_factors_)

    def fit_seconds(self, epochs: int) -> float:
        return peers.seconds_of(lambda: self.model(epochs).fit(self.matrix))


@dataclass(frozen=True, eq=False)
class Implicit:
    matrix: csr_matrix
    settings: Settings

    def after_each_epoch(self) -> Iterator[tuple[float, Factors]]:
        model, seconds = peers.implicit_als(**self.settings, iterations=1), 0.0
        while True:  # each fit goes on from the last one's factors
            seconds += peers.fit_implicit(model, self.matrix)
            yield seconds, (model.user_factors, model.item_factors)

    def fit_seconds(self, epochs: int) -> float:
        return peers.fit_implicit(peers.implicit_als(**self.settings, iterations=epochs), self.matrix)


@dataclass(frozen=True, eq=False)
class Irspack:
    """Its `learn` is `start_learning` and a `run_epoch` for each epoch, under a progress bar."""

    matrix: csr_matrix
    settings: Settings

    def after_each_epoch(self) -> Iterator[tuple[float, Factors]]:
        model, seconds = self._fitted(0), 0.0
        while True:
            seconds += peers.seconds_of(model.run_epoch)
            yield seconds, (model.get_user_embedding(), model.get_item_embedding())

    def fit_seconds(self, epochs: int) -> float:
        return peers.seconds_of(lambda: self._fitted(epochs))

    def _fitted(self, epochs: int) -> Any:
        from irspack import IALSRecommender

        model = IALSRecommender(self.matrix, **self.settings, n_threads=THREADS)
        model.start_learning()
        for _ in range(epochs):
            model.run_epoch()
        return model


def implicit_equivalent(matrix: csr_matrix, objective: Objective) -> tuple[float, float]:
    """Its confidence, and the geometric mean of the average user's and item's regularisation.

    It gives an unobserved pair the weight 1, so the whole objective is divided by ours for such a pair.
    """
    _, weight, l2 = objective
    users, items = matrix.shape
    rows = math.sqrt((matrix.nnz / users + weight * items) * (matrix.nnz / items + weight * users))
    return 1 + 1 / weight, l2 * rows / weight


def _of_implicit(matrix: csr_matrix, objective: Objective) -> list[Candidate]:
    alpha, l2 = implicit_equivalent(matrix, objective)
    return [
        Implicit(
            matrix, {"factors": objective.factors, "alpha": a * alpha, "regularization": round(b * l2, 1)}
        )
        for a, b in IMPLICIT_SCALES
    ]


def _of_irspack(matrix: csr_matrix, objective: Objective) -> list[Candidate]:
    shared = {"n_components": objective.factors, "alpha0": objective.unobserved_weight, "reg": objective.l2}
    solvers: list[Settings] = [{"solver_type": "CG", "max_cg_steps": steps} for steps in IRSPACK_STEPS]
    solvers.append({"solver_type": "IALSPP", "ialspp_subspace_dimension": IRSPACK_SUBSPACE})
    return [Irspack(matrix, {**shared, **solver}) for solver in solvers]


PEERS: dict[str, Callable[[csr_matrix, Objective], list[Candidate]]] = {
    "implicit": _of_implicit,
    "irspack": _of_irspack,
}
