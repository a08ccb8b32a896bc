"""The cffi binding of the native library: NumPy arrays in and out, with the GIL released."""

from dpmf._native.library import (
    DivergenceError,
    default_options,
    library_path,
    simd_levels,
    threshold,
    version,
)
from dpmf._native.model import FactorModel
from dpmf._native.training import Epoch, Fit, Progress, Pruning, Ratings, train

__all__ = [
    "DivergenceError",
    "Epoch",
    "FactorModel",
    "Fit",
    "Progress",
    "Pruning",
    "Ratings",
    "default_options",
    "library_path",
    "simd_levels",
    "threshold",
    "train",
    "version",
]
