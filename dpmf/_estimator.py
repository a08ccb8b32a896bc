"""The modules that the pickles of commit 8a7faa5 name. Only unpickling imports this, and it must stay."""

import sys
from types import ModuleType

import dpmf
from dpmf._estimators.conventions import NotFittedError
from dpmf._storage.pickles import OldDamping, OldFitted, OldObject


def _public(*names: str) -> dict[str, object]:
    return {name: getattr(dpmf, name) for name in names}


_MODULES: dict[str, dict[str, object]] = {
    "estimator": _public("MatrixFactorization", "load", "import_libmf"),
    "metrics": _public("rmse", "mae", "precision_at_n", "recall_at_n", "ndcg_at_n"),
    "splitting": _public("split"),
    "conventions": {"NotFittedError": NotFittedError},
    "baseline": {"Baseline": OldObject, "Damping": OldDamping},
    "fitted": {"Fitted": OldFitted},
    "fold_in": {"RowPrior": OldObject},
    "ids": {"IdIndex": OldObject},
    "losses": {"Loss": OldObject},
    "ratings": {"Ratings": OldObject},
    "scorer": {"Scorer": OldObject},
    "settings": {"Settings": OldObject},
}

for _name, _contents in _MODULES.items():
    _module = sys.modules[f"{__name__}.{_name}"] = ModuleType(f"{__name__}.{_name}")
    vars(_module).update(_contents)
