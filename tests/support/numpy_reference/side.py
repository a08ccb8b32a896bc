"""P or Q, with its biases, regularisation and optimizer."""

import numpy as np

from numpy_reference.optimizers import OPTIMIZERS
from numpy_reference.paper import pruned_tails


class Side:
    def __init__(self, factors, biases, counts, l1, l2, damping, settings):
        self.factors, self.biases, self.counts = factors, biases[:, None], counts
        self.l1, self.l2, self.nmf = l1, l2, settings.nmf
        self.bias_l2 = damping / counts if damping else np.full(len(counts), l2)
        self.centres = np.zeros_like(factors)  # where L2 pulls a row: the implicit sum in SVD++
        self.threshold = 0
        optimizer = OPTIMIZERS[settings.optimizer]
        self.optimizer = optimizer(factors.shape, settings.learning_rate, settings.twin_learners)
        self.bias_optimizer = optimizer(self.biases.shape, settings.learning_rate, False)

    def update(self, row, pull):
        """Equation 5 or 6 on the first len(pull) factors, where pull is e times the other row."""
        factors = self.factors[row, : len(pull)]
        descent = pull - self.l2 * (factors - self.centres[row, : len(pull)])
        change, rate = self.optimizer.step(row, descent)
        factors += change
        if self.l1:
            factors[:] = np.sign(factors) * np.maximum(abs(factors) - rate * self.l1, 0)
        if self.nmf:
            factors[:] = np.maximum(factors, 0)

    def update_bias(self, row, slope):
        self.biases[row] += self.bias_optimizer.step(row, slope - self.bias_l2[row] * self.biases[row])[0]

    def permute(self, order):
        self.factors, self.centres = self.factors[:, order], self.centres[:, order]
        self.optimizer.permute(order)

    def kept(self, keep_pruned):
        return ~pruned_tails(self.factors, 0 if keep_pruned else self.threshold)

    def penalty(self, keep_pruned):
        """As in Equation 3, a row pays once for each of its ratings."""
        terms = self.l2 * (self.factors - self.centres) ** 2 + self.l1 * abs(self.factors)
        by_row = (terms * self.kept(keep_pruned)).sum(axis=1) + self.bias_l2 * self.biases[:, 0] ** 2
        return self.counts @ by_row

    def distance_from_threshold(self, rows=...):
        return abs(abs(self.factors[rows]) - self.threshold).min()
