"""The paper's pruning rule."""

from statistics import NormalDist

import numpy as np


def threshold(mean, std, rate):
    """Equations 7 and 8, by bisection."""
    cdf = NormalDist().cdf
    low, high = -mean / std, abs(mean) / std - mean / std + 10
    for _ in range(70):
        x = (low + high) / 2
        low, high = (x, high) if cdf(x) - cdf(-x - 2 * mean / std) < rate else (low, x)
    return std * x + mean


def joint_sparsity(p, q, threshold_p, threshold_q):
    """Equation 10."""
    return (abs(p) < threshold_p).mean(axis=0) * (abs(q) < threshold_q).mean(axis=0)


def rearrangement(sparsity):
    """Algorithm 1, as Equation 11 states it."""
    return np.argsort(sparsity, kind="stable")


def stop(p, q, threshold_p, threshold_q):
    """How many factors Algorithms 2 and 3 get through before their `break`."""
    insignificant = (abs(p) < threshold_p) | (abs(q) < threshold_q)
    return int(insignificant.argmax()) if insignificant.any() else len(p)


def pruned_tails(rows, threshold):
    """True from each row's first insignificant factor on."""
    return np.logical_or.accumulate(abs(rows) < threshold, axis=1)
