"""Fast matrix-factorization recommenders on a CPU: LibMF with dynamic pruning."""

from importlib import import_module
from typing import TYPE_CHECKING

# Names load on first use, so that `dpmf --help` does not wait for NumPy and pandas.
_MODULES = {
    "DivergenceError": "_native",
    "MatrixFactorization": "_estimator.estimator",
    "import_libmf": "_estimator.estimator",
    "load": "_estimator.estimator",
    "mae": "_estimator.metrics",
    "ndcg_at_n": "_estimator.metrics",
    "precision_at_n": "_estimator.metrics",
    "read_ratings": "_reading",
    "recall_at_n": "_estimator.metrics",
    "rmse": "_estimator.metrics",
    "split": "_estimator.splitting",
}

if TYPE_CHECKING:
    from dpmf._estimator.estimator import MatrixFactorization as MatrixFactorization
    from dpmf._estimator.estimator import import_libmf as import_libmf
    from dpmf._estimator.estimator import load as load
    from dpmf._estimator.metrics import mae as mae
    from dpmf._estimator.metrics import ndcg_at_n as ndcg_at_n
    from dpmf._estimator.metrics import precision_at_n as precision_at_n
    from dpmf._estimator.metrics import recall_at_n as recall_at_n
    from dpmf._estimator.metrics import rmse as rmse
    from dpmf._estimator.splitting import split as split
    from dpmf._native import DivergenceError as DivergenceError
    from dpmf._reading import read_ratings as read_ratings

    __version__: str
else:
    __all__ = list(_MODULES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
