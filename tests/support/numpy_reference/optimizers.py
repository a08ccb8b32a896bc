"""Each optimizer maps minus the gradient of a row's first factors to (change, rate of the L1 step)."""

import math

import numpy as np

SLOW_FACTORS = 8


class Optimizer:
    def __init__(self, shape, rate, twin_learners):
        self.rate = rate
        self.first, self.second = np.zeros((2, *shape))

    def permute(self, order):
        self.first, self.second = self.first[:, order], self.second[:, order]


class Sgd(Optimizer):
    def step(self, row, descent):
        return self.rate * descent, self.rate


class Adagrad(Optimizer):
    """LibMF's: an accumulator starts at 1 and grows, after the step, by the mean squared gradient."""

    def __init__(self, shape, rate, twin_learners):
        super().__init__(shape, rate, twin_learners)
        rows, k = shape
        self.learner = (np.arange(k) >= SLOW_FACTORS) * int(twin_learners)
        padded = 8 * math.ceil(k / 8)  # LibMF's means count its zero padding
        self.sizes = np.array([SLOW_FACTORS, max(1, padded - SLOW_FACTORS)] if twin_learners else [k, k])
        self.totals = np.ones((rows, 2))

    def step(self, row, descent):
        learner = self.learner[: len(descent)]
        rate = self.rate / np.sqrt(self.totals[row, learner])
        self.totals[row] += np.bincount(learner, descent**2, minlength=2) / self.sizes
        return rate * descent, rate


class Adadelta(Optimizer):
    """Zeiler (2012), Algorithm 1, times the learning rate."""

    DECAY, EPSILON = 0.95, 1e-6

    def step(self, row, descent):
        changes, gradients = self.first[row, : len(descent)], self.second[row, : len(descent)]
        gradients[:] = self.DECAY * gradients + (1 - self.DECAY) * descent**2
        ratio = np.sqrt((changes + self.EPSILON) / (gradients + self.EPSILON))
        changes[:] = self.DECAY * changes + (1 - self.DECAY) * (ratio * descent) ** 2
        return self.rate * ratio * descent, self.rate * ratio


class Adam(Optimizer):
    """Kingma and Ba (2015), in the form that ends their section 2. Each row counts its own steps."""

    BETA_1, BETA_2, EPSILON = 0.9, 0.999, 1e-8

    def __init__(self, shape, rate, twin_learners):
        super().__init__(shape, rate, twin_learners)
        self.steps = [0] * shape[0]

    def step(self, row, descent):
        mean, square = self.first[row, : len(descent)], self.second[row, : len(descent)]
        mean[:] = self.BETA_1 * mean + (1 - self.BETA_1) * descent
        square[:] = self.BETA_2 * square + (1 - self.BETA_2) * descent**2
        t = self.steps[row] = self.steps[row] + 1
        alpha = self.rate * math.sqrt(1 - self.BETA_2**t) / (1 - self.BETA_1**t)
        rate = alpha / (np.sqrt(square) + self.EPSILON)
        return rate * mean, rate


OPTIMIZERS = {"sgd": Sgd, "adagrad": Adagrad, "adadelta": Adadelta, "adam": Adam}
