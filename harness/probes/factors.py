"""What the factors look like during unpruned training. Only rows seen in training count."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from dpmf import _native
from harness.datasets import Dataset
from harness.probes import Options, Record

Matrix = NDArray[np.float32]
Mask = NDArray[np.bool_]

FIXED_THRESHOLD = 0.06  # of the paper's Figures 3 and 5
ROWS_SHOWN = 40
HISTOGRAM_BINS = 60
_MOST_SORTED = 200_000  # factors; enough for a distance between distributions to two decimals


def patterns(insignificant: Mask) -> list[str]:
    """The first rows of each latent vector, with "#" for an insignificant factor."""
    return ["".join(np.where(vector, "#", ".")) for vector in insignificant[:ROWS_SHOWN].T]


def vector_sparsity(dataset: Dataset, options: Options) -> Record:
    """Each latent vector's share of factors under the fixed threshold, after each epoch."""
    vectors: list[Record] = []

    def look(epoch: int, name: str, matrix: Matrix) -> None:
        small = np.abs(matrix) < FIXED_THRESHOLD
        place = {"epoch": epoch, "matrix": name, "rows": len(matrix)}
        for index, (share, pattern) in enumerate(zip(small.mean(axis=0), patterns(small), strict=True)):
            vectors.append({**place, "vector": index, "sparsity": 100 * share, "pattern": pattern})

    _watch(dataset, options, look)
    return {"parts": vectors}


def distributions(dataset: Dataset, options: Options) -> Record:
    """Each matrix's sparsity after each epoch, and its shape after the first and the last.

    Nothing is pruned: `prune_rate` only sets the thresholds, after the first epoch.
    """
    thresholds: dict[str, float] = {}
    first: dict[str, Matrix] = {}
    matrices: list[Record] = []

    def look(epoch: int, name: str, matrix: Matrix) -> None:
        record: Record = {"epoch": epoch, "matrix": name}
        if epoch in (1, options["epochs"]):
            record |= _shape(matrix, first.setdefault(name, matrix))
        if epoch == 1:
            thresholds[name] = _native.threshold(record["mean"], record["std"], options["prune_rate"])
        matrices.append(record | {"sparsity": 100 * (np.abs(matrix) < thresholds[name]).mean()})

    _watch(dataset, {**options, "prune_rate": 0}, look)
    return {"parts": matrices}


def rearrangement(dataset: Dataset, options: Options) -> Record:
    """P and Q after the first epoch, in their own order and in the one that the library gives them."""
    pruning = _native.train(dataset.train, {**options, "epochs": 2}).pruning
    assert pruning is not None
    fit = _native.train(dataset.train, {**options, "epochs": 1, "prune_rate": 0})
    # The thresholds are in the units of training, and the model in those of the ratings.
    thresholds = {"P": pruning.threshold_p * fit.scale**0.5, "Q": pruning.threshold_q * fit.scale**0.5}
    vectors: list[Record] = []
    for stage, order in ("before", np.arange(options["factors"])), ("after", np.asarray(pruning.order)):
        for name, matrix in _seen_rows(fit.model).items():
            small = np.abs(matrix[:, order]) < thresholds[name]
            length = np.logical_and.accumulate(~small, axis=1).sum(axis=1).mean()
            for old, pattern in zip(order, patterns(small), strict=True):
                vector = {"vector": int(old), "joint_sparsity": 100 * float(pruning.joint_sparsity[old])}
                vectors.append(
                    {"stage": stage, "matrix": name, **vector, "length": length, "pattern": pattern}
                )
    return {"parts": vectors}


def _shape(matrix: Matrix, first: Matrix) -> Record:
    mean, std = float(matrix.mean(dtype=np.float64)), float(matrix.std(dtype=np.float64))
    counts, edges = np.histogram(matrix, HISTOGRAM_BINS, (mean - 4 * std, mean + 4 * std))
    # Whole rows, so that every latent vector has its share.
    step = 1 + matrix.size // _MOST_SORTED
    now, then = matrix[::step].ravel(), first[::step].ravel()
    return {
        "mean": mean,
        "std": std,
        "from_normal": float(stats.ks_1samp(now, stats.norm(mean, std).cdf, method="asymp").statistic),
        "from_first": float(stats.ks_2samp(now, then, method="asymp").statistic),
        "value": ((edges[:-1] + edges[1:]) / 2).tolist(),
        "density": (counts / np.diff(edges) / matrix.size).tolist(),
    }


def _watch(dataset: Dataset, options: Options, look: Callable[[int, str, Matrix], None]) -> None:
    def on_epoch(epoch: _native.Epoch, progress: _native.Progress) -> None:
        for name, matrix in _seen_rows(progress.snapshot()).items():
            look(epoch.index + 1, name, matrix)

    _native.train(dataset.train, options, on_epoch=on_epoch)


def _seen_rows(model: _native.FactorModel) -> dict[str, Matrix]:
    return {name: matrix[~np.isnan(matrix[:, 0])] for name, matrix in (("P", model.P), ("Q", model.Q))}
