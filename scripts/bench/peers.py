"""What the sections on lists share: the other libraries at their best, and rounds of timing."""

import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from importlib import import_module, metadata
from typing import Any, TypeVar

from scripts.bench.contenders import THREADS
from scripts.bench.section import Bench

Key = TypeVar("Key")
Result = TypeVar("Result")
_SETTLING_SECONDS = 0.15  # the idle threads of OpenBLAS and OpenMP spin for a while after a call


def has(bench: Bench, library: str) -> bool:
    """Whether a library loads. If not, the section says so."""
    try:
        import_module(library)
    except ImportError as error:
        bench.skipped.append(f"{library}, which is not installed or does not load ({type(error).__name__})")
        return False
    return True


def named(library: str) -> str:
    return f"{library} {metadata.version(library)}"


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """implicit's documentation asks for one while it fits, since it has threads of its own."""
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[Any] = threadpool_limits(count, "blas")
    return limits


def implicit_als(**settings: Any) -> Any:
    """By default in float32, with its conjugate-gradient solver."""
    from implicit.cpu.als import AlternatingLeastSquares

    with blas_threads(1):
        return AlternatingLeastSquares(**settings, num_threads=THREADS, random_state=0)


def fit_implicit(model: Any, matrix: Any) -> float:
    """The seconds that it took."""
    with blas_threads(1):
        return seconds_of(lambda: model.fit(matrix, show_progress=False))


def seconds_of(work: Callable[[], object]) -> float:
    time.sleep(_SETTLING_SECONDS)
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(rounds: int, runs: Mapping[Key, Callable[[], Result]]) -> dict[Key, list[Result]]:
    """What each run returns in each round. Every other round goes backwards, so a drift favours none."""
    results: dict[Key, list[Result]] = {key: [] for key in runs}
    for turn in range(rounds):
        for key in list(runs)[:: -1 if turn % 2 else 1]:
            results[key].append(runs[key]())
    return results
