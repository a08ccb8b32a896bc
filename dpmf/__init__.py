"""Fast matrix-factorization recommenders on a CPU: LibMF with dynamic pruning."""

# The command cannot handle Ctrl-C until this file has run, so it imports nothing, not even `typing`.
TYPE_CHECKING = False

# Names load on first use, so that `dpmf --help` does not wait for NumPy and pandas.
_MODULES = {
    "DivergenceError": "_native",
    "MatrixFactorization": "_estimators.matrix_factorization",
    "Recommender": "_estimators.recommender",
    "Rules": "_ranking.rules",
    "evaluate": "_evaluation.comparison",
    "import_libmf": "_estimators.loading",
    "load": "_estimators.loading",
    "mae": "_evaluation.metrics",
    "ndcg_at_n": "_evaluation.metrics",
    "precision_at_n": "_evaluation.metrics",
    "read_ratings": "_reading",
    "recall_at_n": "_evaluation.metrics",
    "rmse": "_evaluation.metrics",
    "split": "_evaluation.splitting",
}

if TYPE_CHECKING:
    from dpmf._estimators.loading import import_libmf as import_libmf
    from dpmf._estimators.loading import load as load
    from dpmf._estimators.matrix_factorization import MatrixFactorization as MatrixFactorization
    from dpmf._estimators.recommender import Recommender as Recommender
    from dpmf._evaluation.comparison import evaluate as evaluate
    from dpmf._evaluation.metrics import mae as mae
    from dpmf._evaluation.metrics import ndcg_at_n as ndcg_at_n
    from dpmf._evaluation.metrics import precision_at_n as precision_at_n
    from dpmf._evaluation.metrics import recall_at_n as recall_at_n
    from dpmf._evaluation.metrics import rmse as rmse
    from dpmf._evaluation.splitting import split as split
    from dpmf._native import DivergenceError as DivergenceError
    from dpmf._ranking.rules import Rules as Rules
    from dpmf._reading import read_ratings as read_ratings

    __version__: str
else:
    __all__ = list(_MODULES)

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
