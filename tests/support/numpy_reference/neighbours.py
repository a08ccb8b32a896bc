"""Neighbour matrices and sparse terms, as dense arrays."""

import numpy as np


def dense(sparse):
    matrix = np.zeros((len(sparse), sparse.width))
    np.add.at(matrix, (sparse.owners, sparse.columns), sparse.weights)
    return matrix


def pruned(matrix, size):
    """Each row's largest entries off the diagonal."""
    matrix = matrix - np.diag(np.diag(matrix))
    kept = np.argsort(-matrix, axis=1, kind="stable")[:, :size]
    result = np.zeros_like(matrix)
    np.put_along_axis(result, kept, np.take_along_axis(matrix, kept, 1), 1)
    return result


def shares(matrix):
    return matrix / np.where(matrix.any(axis=1), matrix.sum(axis=1), 1)[:, None]


def similarities(has):
    """Between the rows of a matrix of zeros and ones. A row's own count is left out, as it only scales."""
    return has / np.sqrt(has.sum(axis=0).clip(min=1)) @ has.T / np.sqrt(has.sum(axis=1).clip(min=1))


def windows(sequences, weights, item_count):
    """For each item, the others around it in the same sequence. The item is in the middle of `weights`."""
    counts, reach = np.zeros((item_count, item_count)), len(weights) // 2
    for items in sequences:
        for here, there in np.ndindex(len(items), len(items)):
            if abs(there - here) <= reach:
                counts[items[here], items[there]] += weights[there - here + reach]
    return counts


def sparse_term(sources, links, scale):
    sums = sources if links is None else sources @ links
    if scale == "root of share":
        sums = sums / np.where(sums.any(axis=1), sums.max(axis=1), 1)[:, None]
    return sums if scale == "linear" else np.sqrt(sums)
