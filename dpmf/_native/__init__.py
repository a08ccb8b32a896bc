"""The cffi binding of the native library: NumPy arrays in and out, with the GIL released."""

from dpmf._native.arrays import number_texts, order_pairs
from dpmf._native.blas import one_blas_thread
from dpmf._native.errors import DivergenceError
from dpmf._native.fork import Progress, train
from dpmf._native.library import library_path, memory_limit, simd_levels, threshold, usable_cores, version
from dpmf._native.lists import (
    Answer,
    LikeProbability,
    Patch,
    Request,
    RowIndex,
    RowLists,
    SingleQueries,
    SparseTerm,
    bonuses,
    top_n_among,
)
from dpmf._native.model import FactorModel, Variances, check_replacement
from dpmf._native.options import OPTIONS, Option, check_options
from dpmf._native.results import Epoch, Fit
from dpmf._native.sparse import (
    NeighbourRequest,
    SparseRows,
    positions_in,
    shared_neighbours,
    window_neighbours,
)
from dpmf._native.trainer import Dataset, FeatureColumns, Trainer

__all__ = [
    "OPTIONS",
    "Answer",
    "Dataset",
    "DivergenceError",
    "Epoch",
    "FactorModel",
    "FeatureColumns",
    "Fit",
    "LikeProbability",
    "NeighbourRequest",
    "Option",
    "Patch",
    "Progress",
    "Request",
    "RowIndex",
    "RowLists",
    "SingleQueries",
    "SparseRows",
    "SparseTerm",
    "Trainer",
    "Variances",
    "bonuses",
    "check_options",
    "check_replacement",
    "library_path",
    "memory_limit",
    "number_texts",
    "one_blas_thread",
    "order_pairs",
    "positions_in",
    "shared_neighbours",
    "simd_levels",
    "threshold",
    "top_n_among",
    "train",
    "usable_cores",
    "version",
    "window_neighbours",
]
