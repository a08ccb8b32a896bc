"""SVD++. A user's row is x = p + z with z = N y, where N[u, j] = 1 / sqrt(count_u) if u rated j."""

import numpy as np


class SvdppTerm:
    """Between epochs, y takes a heavy-ball step on sum count_u |x_u - z_u|^2 + ridge sum count_j |y_j|^2."""

    MOMENTUM, RIDGE = 0.7, 1.0

    def __init__(self, rated, k):
        self.user_counts = rated.sum(axis=1, keepdims=True)
        self.ridge = self.RIDGE * rated.sum(axis=0)[:, None]
        self.n = rated / np.sqrt(self.user_counts)
        self.y, self.velocity = np.zeros((2, rated.shape[1], k))

    def step(self, x):
        """Returns the new z."""
        descent = self.n.T @ (self.user_counts * (x - self.n @ self.y)) - self.ridge * self.y
        hessian = self.n.T @ (self.user_counts * self.n) + np.diagflat(self.ridge)
        self.velocity = self.MOMENTUM * self.velocity + descent
        self.y += self.velocity / hessian.sum(axis=1, keepdims=True)
        return self.n @ self.y

    def permute(self, order):
        self.y, self.velocity = self.y[:, order], self.velocity[:, order]
