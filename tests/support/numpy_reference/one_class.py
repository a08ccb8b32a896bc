"""Loss 12 on the dense matrix: observed pairs aim at 1, and the rest at c with weight a."""

import numpy as np

SWEEPS = 2


class OneClass:
    def __init__(self, observed, weight, target, l1, l2, nmf):
        self.weights, self.targets = np.where(observed, 1, weight), np.where(observed, 1, target)
        self.l1, self.l2, self.nmf = l1, l2, nmf

    def objective(self, p, q):
        sides = zip((p, q), self.l1, self.l2, strict=True)
        penalty = sum(l1 * abs(rows).sum() + l2 * (rows**2).sum() for rows, l1, l2 in sides)
        return (self.weights * (self.targets - p @ q.T) ** 2).sum() + penalty

    def run_epoch(self, p, q):
        p = self.descend(p, q, self.weights, self.targets, self.l1[0], self.l2[0])
        return p, self.descend(q, p, self.weights.T, self.targets.T, self.l1[1], self.l2[1])

    def descend(self, rows, held, weights, targets, l1, l2):
        """Sets each column in turn to its exact minimiser."""
        rows = rows.copy()
        for d in SWEEPS * list(range(rows.shape[1])):
            rows[:, d] = 0
            pull = (weights * (targets - rows @ held.T)) @ held[:, d]
            best = np.sign(pull) * np.maximum(abs(pull) - l1 / 2, 0) / (weights @ held[:, d] ** 2 + l2)
            rows[:, d] = np.maximum(best, 0) if self.nmf else best
        return rows
