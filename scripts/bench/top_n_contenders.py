"""Other libraries' top N from given factors, each through its own public call."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from scripts.bench import peers
from scripts.bench.events import Factors

N = 10
NO_SCORE = np.finfo(np.float32).min  # where a list runs out
IRSPACK_BATCH = 256  # it holds every score of a batch


class Lister(Protocol):
    def use_threads(self, count: int) -> None: ...

    def call_for(self, users: Sequence[int]) -> Callable[[], Any]:
        """The call that is timed, with its arguments ready made."""

    def scores(self, answer: Any) -> NDArray[Any]:
        """Those of the call's lists, a row a user."""


class Implicit:
    def __init__(self, seen: csr_matrix, factors: Factors) -> None:
        self._seen, self._model = seen, peers.implicit_als(factors=factors[0].shape[1])
        self._model.user_factors, self._model.item_factors = (side.copy() for side in factors)

    def use_threads(self, count: int) -> None:
        self._model.num_threads = count

    def call_for(self, users: Sequence[int]) -> Callable[[], Any]:
        asked = users[0] if len(users) == 1 else np.asarray(users)
        return partial(self._model.recommend, asked, self._seen[asked], N)

    def scores(self, answer: Any) -> NDArray[Any]:
        return np.asarray(answer[1])


class Irspack:
    """One user goes through its call for a batch too, as that for one user sorts every item."""

    def __init__(self, seen: csr_matrix, factors: Factors) -> None:
        from irspack import IALSRecommender, IDMapper

        self._model = IALSRecommender(seen, n_components=factors[0].shape[1])
        self._model.start_learning()
        trainer = self._model.trainer_as_ials.core_trainer
        trainer.user, trainer.item = (side.copy() for side in factors)
        self._ids, self._threads = IDMapper(*(list(range(size)) for size in seen.shape)), 1

    def use_threads(self, count: int) -> None:
        self._threads = count

    def call_for(self, users: Sequence[int]) -> Callable[[], Any]:
        batches = [list(users[at : at + IRSPACK_BATCH]) for at in range(0, len(users), IRSPACK_BATCH)]
        ask = partial(self._ids.recommend_for_known_user_batch, self._model, cutoff=N)
        return lambda: [own for batch in batches for own in ask(batch, n_threads=self._threads)]

    def scores(self, answer: Any) -> NDArray[Any]:
        return np.array([own + [(-1, NO_SCORE)] * (N - len(own)) for own in answer])[..., 1]


PEERS: dict[str, Callable[[csr_matrix, Factors], Lister]] = {"implicit": Implicit, "irspack": Irspack}
