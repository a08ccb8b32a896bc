"""The other libraries: whether they load, and how to run them at their best."""

from contextlib import AbstractContextManager
from importlib import import_module, metadata
from typing import Any

from threadpoolctl import threadpool_limits

from scripts.bench.events import Factors
from scripts.bench.rounds import THREADS
from scripts.bench.section import Bench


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
    limits: AbstractContextManager[Any] = threadpool_limits(count, "blas")
    return limits


def implicit_als(**settings: Any) -> Any:
    """By default in float32, with its conjugate-gradient solver."""
    from implicit.cpu.als import AlternatingLeastSquares

    with blas_threads(1):
        return AlternatingLeastSquares(**settings, num_threads=THREADS, random_state=0)


def fit_implicit(model: Any, matrix: Any) -> Factors:
    with blas_threads(1):
        model.fit(matrix, show_progress=False)
    return model.user_factors, model.item_factors
