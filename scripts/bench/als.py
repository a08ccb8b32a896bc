"""Weighted ALS: the time to one recall, with each library set to one objective as nearly as it allows."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from scipy.sparse import csr_matrix

import dpmf
from scripts.bench import events, peers
from scripts.bench.events import RECALL, SCORED_USERS, Factors
from scripts.bench.race import GOAL_SHARE, OURS, Contender, Race, Settings
from scripts.bench.rounds import RATIO, THREADS, timed
from scripts.bench.section import Bench, Row, Section

MOST_EPOCHS = 12
# Multiples of the equivalent confidence and regularisation. With fewer than its default of three
# conjugate-gradient steps, implicit needs more epochs than the steps save.
IMPLICIT_SCALES = ((1, 0.5), (1, 1), (1, 2), (0.5, 0.25), (0.5, 0.5))
IRSPACK_SOLVERS: list[Settings] = [
    {"solver_type": "CG", "max_cg_steps": 2},
    {"solver_type": "CG", "max_cg_steps": 3},
    {"solver_type": "IALSPP", "ialspp_subspace_dimension": 32},
]


class Objective(NamedTuple):
    factors: int
    unobserved_weight: float
    l2: float

    def model(self, epochs: int) -> dpmf.MatrixFactorization:
        options = {"unobserved_weight": self.unobserved_weight}
        return dpmf.MatrixFactorization(
            factors=self.factors, l2=self.l2, epochs=epochs, solver="als", options=options, threads=THREADS
        )


OBJECTIVES = {"gowalla": Objective(128, 0.01, 0.003), "ml-1m": Objective(64, 0.2, 0.01)}


def ours(rows: Any, objective: Objective) -> Contender:
    def fit(epochs: int) -> tuple[float, Factors]:
        seconds, model = timed(partial(objective.model(epochs).fit, rows))
        return seconds, events.factors_of(model)

    return Contender(OURS, objective._asdict(), fit)


def _of_implicit(matrix: csr_matrix, objective: Objective) -> Iterator[Contender]:
    """It gives an unobserved pair the weight 1, so the whole objective is divided by ours for such a pair.

    Its one regularisation stands for the geometric mean of the average user's and the average item's.
    """

    def fit(settings: Settings, epochs: int) -> tuple[float, Factors]:
        return timed(partial(peers.fit_implicit, peers.implicit_als(**settings, iterations=epochs), matrix))

    (factors, weight, l2), (users, items) = objective, matrix.shape
    rows = math.sqrt((matrix.nnz / users + weight * items) * (matrix.nnz / items + weight * users))
    for a, b in IMPLICIT_SCALES:
        penalty = round(b * l2 * rows / weight, 1)
        settings = {"factors": factors, "alpha": a * (1 + 1 / weight), "regularization": penalty}
        yield Contender(peers.named("implicit"), settings, partial(fit, settings))


def _of_irspack(matrix: csr_matrix, objective: Objective) -> Iterator[Contender]:
    from irspack import IALSRecommender

    def fit(settings: Settings, epochs: int) -> tuple[float, Factors]:
        def learn() -> Any:  # as its own `learn` does, without the progress bar
            model = IALSRecommender(matrix, **settings, n_threads=THREADS)
            model.start_learning()
            for _ in range(epochs):
                model.run_epoch()
            return model

        seconds, model = timed(learn)
        return seconds, (model.get_user_embedding().copy(), model.get_item_embedding().copy())

    shared = {"n_components": objective.factors, "alpha0": objective.unobserved_weight, "reg": objective.l2}
    for solver in IRSPACK_SOLVERS:
        yield Contender(peers.named("irspack"), settings := {**shared, **solver}, partial(fit, settings))


def measure(bench: Bench) -> Iterator[Row]:
    makers = {"implicit": _of_implicit, "irspack": _of_irspack}
    installed = [make for library, make in makers.items() if peers.has(bench, library)]
    for name, objective in OBJECTIVES.items():
        if data := events.load(bench, name):
            theirs = (each for make in installed for each in make(data.ones, objective))
            score = partial(data.of_factors, RECALL)
            race = Race([ours(data.ones, objective), *theirs], score, 2 if bench.quick else MOST_EPOCHS)
            for row in race.standings(race.common_goal(), bench.repeats):
                yield {
                    "label": data.label,
                    "k": objective.factors,
                    "last": race.last_score(row["library"]),
                } | row


SECTION = Section(
    "als",
    f"""A whole fit from a sparse matrix, with the fewest epochs that reach {GOAL_SHARE:.0%} of the lowest of
the libraries' recalls after {MOST_EPOCHS}, for {SCORED_USERS:,} test users. dpmf has one setting. irspack has
the same objective and the quickest of {len(IRSPACK_SOLVERS)} solvers, and implicit the quickest of
{len(IMPLICIT_SCALES)} settings around the equivalent one.""",
    measure,
    {
        "Data": "{label}, k = {k:.0f}",
        "Library": "{library}",
        RECALL.name: "{score:.3f}",
        f"After {MOST_EPOCHS} epochs": "{last:.3f}",
        "Seconds": "{seconds:.2f}",
        "dpmf's speedup": RATIO,
    },
)
