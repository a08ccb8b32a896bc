"""Business rules for lists of items."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dpmf._data.containers import is_collection, to_pandas_or_numpy
from dpmf._data.id_lists import as_ids
from dpmf._data.ids import UNKNOWN, IdIndex, Rows
from dpmf._messages import Argument, Message
from dpmf._native import RowIndex, SparseRows
from dpmf._ranking.catalogue import Catalogue
from dpmf._ranking.rank import Filter
from dpmf._ranking.scores import Side
from dpmf._settings.arguments import bad_value, positive_integer
from dpmf._settings.warning import warn
from dpmf._wording import quoted

_LARGEST_BOOST = 1e12


class Prepared(NamedTuple):
    """Rules by the rows of one model's items."""

    filter: Filter | None = None
    boosts: list[tuple[SparseRows, int]] = []  # noqa: RUF012
    caps: list[tuple[NDArray[np.int32], int]] = []  # noqa: RUF012
    variety: float = 0.0


class Rules:
    """What a list of items must respect, beside the scores. Every method that lists items takes `rules=`.

    Make the rules once and use them for many lists: the work is done on first use and kept. They copy the
    catalogue, so make new ones when it changes. They go on working as the model is updated.

    Filters and boosts are exact, so a list is full if enough items pass. A cell may hold several tags, as a
    list or as "Action|Comedy", and then matches by each. True, 1 and "true" are one value. For a range, add a
    column of booleans.

    A `Recommender`'s score is logarithmic: a boost of 0.7 counts an item as twice as likely. Other scores,
    such as an unknown user's, have other scales, so look at some before you choose a weight. Variety costs
    some accuracy: if the catalogue says which items are variants of one another, `at_most` is surer.

    Args:
        catalogue: A frame with a row for each item, whose ids are in its index or in a column such as "item".
            Only `never` and `variety` can do without one. Default None.
        only: A dict {column: value}, or {column: [values]} for any of several. An item must match in every
            column, so one that the catalogue lacks is never listed. Default None.
        never: Items that no list has. An unknown one is ignored. Default None.
        at_most: A dict {column: count}. A list has at most so many items with one value there. Default None.
        boost: The name of a column of numbers that is added to the scores, or a dict {column: weight} for
            their weighted sum. A missing number is 0. Default None.
        variety: From 0 (default) to 1, how much an item is marked down for being like one higher in its list.
            The scores then need not fall down a list, so the frame gets a column "rank".
        columns: The catalogue's columns to add to each result, such as the items' names. Default None.

    Raises:
        ValueError: A rule names a column that the catalogue lacks, or has a value that cannot be used.

    Example:
        >>> rules = dpmf.Rules(catalogue, only={"in_stock": True}, at_most={"category": 2}, columns=["name"])
        >>> model.recommend("ann", rules=rules)
    """

    def __init__(
        self,
        catalogue: Any = None,
        *,
        only: Mapping[str, Any] | None = None,
        never: Any = None,
        at_most: Mapping[str, int] | None = None,
        boost: str | Mapping[str, float] | None = None,
        variety: float = 0.0,
        columns: Any = None,
    ) -> None:
        if isinstance(variety, bool) or not (isinstance(variety, Real) and 0 <= variety <= 1):
            raise bad_value("variety", variety, "a number from 0 to 1")
        is_made = catalogue is None or isinstance(catalogue, Catalogue)
        self._catalogue: Catalogue | None = catalogue if is_made else Catalogue(catalogue)
        self._passes: NDArray[np.bool_] | None = self._passing(_by_column("only", only))
        self._never: list[Any] = _as_list(never)
        self._variety: float = float(variety)
        self._caps: list[tuple[NDArray[np.int32], int]] = [
            (self._needed("at_most").tags(name, "at_most").codes, positive_integer(most, "at_most"))
            for name, most in _by_column("at_most", at_most).items()
        ]
        self._boosts: NDArray[np.float64] | None = self._summed(
            _by_column("boost", {boost: 1} if isinstance(boost, str) else boost)
        )
        self._columns: list[str] = list(dict.fromkeys(map(str, _as_list(columns))))
        for name in self._columns:
            self._needed("columns").shown(name)
        self._start_caches()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not isinstance(value, WeakKeyDictionary)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_caches()

    def _start_caches(self) -> None:
        self._by_ids: WeakKeyDictionary[IdIndex, Prepared] = WeakKeyDictionary()
        self._indexes: WeakKeyDictionary[Side, RowIndex] = WeakKeyDictionary()

    def _prepared(self, items: IdIndex) -> Prepared:
        if (prepared := self._by_ids.get(items)) is None:
            places = np.empty(0, np.intp) if self._catalogue is None else self._catalogue.places(items)
            passes = np.ones(len(items), bool) if self._passes is None else self._passes[places]
            if self._never:
                barred = items.rows(as_ids(self._never, items))
                passes[barred[barred != UNKNOWN]] = False
            prepared = self._by_ids[items] = Prepared(
                None if passes.all() else Filter(passes, self._indexes),
                [] if self._boosts is None else SparseRows.by_sign(self._boosts[places]),
                [(codes[places], most) for codes, most in self._caps],
                self._variety,
            )
        return prepared

    def _cells(self, items: IdIndex, rows: NDArray[Any]) -> dict[str, Any]:
        """The `columns` of these items."""
        if self._catalogue is None or not self._columns:
            return {}
        places: Rows = self._catalogue.places(items)[rows]
        return {name: self._catalogue.cells(name, places) for name in self._columns}

    def _needed(self, rule: str) -> Catalogue:
        if self._catalogue is None:
            raise ValueError(
                Message(Argument(rule), " names a column, so it needs a ", Argument("catalogue"))
            )
        return self._catalogue

    def _passing(self, only: Mapping[str, Any]) -> NDArray[np.bool_] | None:
        columns = []
        for name, given in only.items():
            tags, values = self._needed("only").tags(name, "only"), _as_list(given)
            if given is None or not all(map(np.isscalar, values)):
                raise bad_value("only", given, "a value or a list of values for each column")
            codes = [tags.matching(value) for value in values]
            for value in (value for value, own in zip(values, codes, strict=True) if not own):
                warn(f"no item of the catalogue has {quoted(str(value))} in the column {quoted(name)}")
            columns.append(np.isin(tags.codes, [code for own in codes for code in own]).any(axis=1))
        return np.all(columns, axis=0) if columns else None

    def _summed(self, boost: Mapping[str, Any]) -> NDArray[np.float64] | None:
        if not all(
            isinstance(weight, Real) and abs(float(weight)) <= _LARGEST_BOOST for weight in boost.values()
        ):
            raise bad_value("boost", boost, "a column's name, or a dict with a number for each column")
        if not boost:
            return None
        total = np.sum(
            [weight * self._needed("boost").numbers(name, "boost") for name, weight in boost.items()], 0
        )
        if not np.all(abs(total) <= _LARGEST_BOOST):
            raise ValueError(Message(Argument("boost"), f" must stay within ±{_LARGEST_BOOST:g}"))
        return np.asarray(total)


def checked_rules(rules: object) -> Rules | None:
    if not (rules is None or isinstance(rules, Rules)):
        raise TypeError(f"rules must be made by dpmf.Rules, got a {type(rules).__name__}")
    return rules


def _by_column(rule: str, given: Any) -> Mapping[str, Any]:
    if not (given is None or isinstance(given, Mapping)):
        raise bad_value(rule, given, "a dict by the catalogue's columns")
    return {str(name): value for name, value in (given or {}).items()}


def _as_list(given: Any) -> list[Any]:
    given = to_pandas_or_numpy(given)
    if isinstance(given, Mapping | pd.DataFrame):
        raise ValueError(f"a rule takes a value or a list of them, not a {type(given).__name__}")
    return [] if given is None else list(given) if is_collection(given) else [given]
