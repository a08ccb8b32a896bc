"""The columns that `fit` saw, under scikit-learn's names. Pickles keep them, and model files do not."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.tables import as_table
from dpmf._estimators.conventions import not_fitted

Value = TypeVar("Value")

_OF_A_PAIR = 2


class _Derived(Generic[Value]):
    """A property that gives way to an attribute, as subclasses set these two in their own `fit`."""

    def __init__(self, derive: Callable[[Any], Value]) -> None:
        self._derive, self.__doc__ = derive, derive.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        return cast(Value, self) if instance is None else self._derive(instance)


class ColumnsIn:
    _columns_in: int | tuple[str, ...] = _OF_A_PAIR  # their names if all have one, or else their number

    @_Derived
    def n_features_in_(self) -> int:
        """The number of columns that X had in `fit`, under scikit-learn's name for it.

        A pickle keeps it. For a model from `dpmf.load` it is 2: the user and the item.
        """
        if "_fitted" not in vars(self):
            raise not_fitted(self)
        columns = self._columns_in
        return columns if isinstance(columns, int) else len(columns)

    @_Derived
    def feature_names_in_(self) -> NDArray[np.object_]:
        """The names of the columns that X had in `fit`, as a NumPy array.

        It exists only if all were strings. A pickle keeps it, and a model from `dpmf.load` lacks it.
        """
        if isinstance(columns := self._columns_in, int):
            raise AttributeError("feature_names_in_ exists only after a fit on columns with names")
        return np.array(columns, dtype=object)

    def _as_in_fit(self, X: Any) -> Any:
        """X with its columns in the order that `fit` saw, since their roles may have gone by position."""
        return in_order_of(self._columns_in, as_table(X))


def columns_of(table: Any) -> int | tuple[str, ...]:
    has_names = isinstance(table, pd.DataFrame) and all(isinstance(name, str) for name in table.columns)
    return tuple(table.columns) if has_names else int(table.shape[-1])


def in_order_of(columns: int | tuple[str, ...], table: Any) -> Any:
    if isinstance(columns, int) or not isinstance(table, pd.DataFrame):
        return table
    given = list(table.columns)
    shared = [name for name in dict.fromkeys(columns) if name in given]
    return table[shared] if shared != given and len(shared) == len(given) else table
