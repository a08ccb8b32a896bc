"""A plain LibMF model as NumPy arrays."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dpmf._native.arrays import pair_arguments, row_numbers
from dpmf._native.library import check, ffi, lib


class Variances(NamedTuple):
    """The Gibbs sampler's: a rating varies around its score by ``noise + users[u] + items[i]``."""

    noise: float
    users: NDArray[np.float32]
    items: NDArray[np.float32]

    @property
    def sides(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        return self.users, self.items


@dataclass(frozen=True, eq=False)
class FactorModel:
    """The score of (u, i) is ``P[u] @ Q[i]``, or ``mean`` where either row is NaN or out of range."""

    loss: int
    P: NDArray[np.float32]
    Q: NDArray[np.float32]
    mean: float
    variances: Variances | None = None

    @property
    def sides(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        return self.P, self.Q

    def predict(self, users: ArrayLike, items: ArrayLike) -> NDArray[np.float32]:
        pairs = pair_arguments(users, items)
        scores = np.empty(pairs[-1], dtype=np.float32)
        with borrow_factors(self) as factors:
            check(lib.dpmf_predict(factors, *pairs, ffi.from_buffer("float[]", scores)))
        return scores

    def user_rows(self, users: ArrayLike) -> NDArray[np.float32]:
        return self.P[row_numbers(users, "users")]

    def item_rows(self, items: ArrayLike) -> NDArray[np.float32]:
        return self.Q[row_numbers(items, "items")]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write LibMF's text format, atomically."""
        with borrow_factors(self) as factors:
            check(lib.dpmf_save(factors, _c_path(path)))

    def of_users(self, users: NDArray[Any] | slice) -> "FactorModel":
        variances = self.variances and self.variances._replace(users=self.variances.users[users])
        return replace(self, P=self.P[users], variances=variances)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "FactorModel":
        handle = ffi.new("dpmf_model **")
        check(lib.dpmf_model_load(_c_path(path), handle))
        return adopt_model(handle[0])


def check_replacement(path: str | os.PathLike[str]) -> None:
    """Raises OSError where a file made beside this path could not be renamed to it."""
    check(lib.dpmf_check_replacement(_c_path(path)))


def _c_path(path: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise ValueError("a path cannot hold a null byte")
    return encoded


@contextmanager
def borrow_factors(model: FactorModel | None) -> Iterator[Any]:
    """A ``dpmf_factors *``, or NULL, over the model's arrays, which stay alive inside the block."""
    if model is None:
        yield ffi.NULL
        return
    p, q = (np.ascontiguousarray(rows, dtype=np.float32) for rows in (model.P, model.Q))
    if p.ndim != 2 or q.ndim != 2 or p.shape[1] != q.shape[1]:
        raise ValueError(f"P and Q must be matrices of one width, not {p.shape} and {q.shape}")
    pointers = [ffi.from_buffer("float[]", rows) for rows in (p, q)]
    yield ffi.new("dpmf_factors *", [model.loss, len(p), len(q), p.shape[1], model.mean, *pointers])


def adopt_model(handle: Any) -> FactorModel:
    """Wrap a ``dpmf_model *`` without a copy. It is freed when the last array over it goes."""
    owner = ffi.gc(handle, lib.dpmf_model_free)
    factors = lib.dpmf_model_factors(owner)

    def view(pointer: Any, *shape: int) -> NDArray[np.float32]:
        holding_owner = ffi.gc(pointer, lambda _: owner)
        memory = ffi.buffer(holding_owner, math.prod(shape) * ffi.sizeof("float"))
        return np.frombuffer(memory, dtype=np.float32).reshape(shape)

    found, variances = lib.dpmf_model_variances(owner), None
    if found.users != ffi.NULL:
        variances = Variances(found.noise, view(found.users, factors.users), view(found.items, factors.items))
    rows = view(factors.P, factors.users, factors.factors), view(factors.Q, factors.items, factors.factors)
    return FactorModel(factors.loss, *rows, factors.mean, variances)
