"""Weighted ALS on the dense matrix: the solver's own steps, and the exact solutions that they approach."""

import numpy as np

STEPS = 2
RELAXATION = 1.3
MOST_OFF_DIAGONAL = 0.35
BALANCED_EPOCHS = 3


class Als:
    """`weights` is users by items. Above 0 a pair aims at 1, below 0 at 0, and 0 is no event."""

    def __init__(self, weights, unobserved, l2):
        self.weights, self.unobserved, self.l2 = weights, unobserved, l2

    def of_side(self, side):
        """The weights with that side in the rows, and each row's ridge."""
        weights = self.weights.T if side else self.weights
        return weights, self.l2[side] * ((weights != 0).sum(axis=1) + self.unobserved * weights.shape[1])

    def penalties(self, rows, side):
        return self.of_side(side)[1] @ rows**2

    def objective(self, p, q):
        scores = p @ q.T
        observed = (abs(self.weights) * ((self.weights > 0) - scores) ** 2).sum()
        penalty = self.penalties(p, 0).sum() + self.penalties(q, 1).sum()
        return observed + self.unobserved * (scores**2).sum() + penalty

    def exact_rows(self, fixed, side):
        return np.array(
            [
                np.linalg.solve(
                    fixed.T * (abs(own) + self.unobserved) @ fixed + ridge * np.eye(fixed.shape[1]),
                    own.clip(min=0) @ fixed,
                )
                for own, ridge in zip(*self.of_side(side), strict=True)
            ]
        )

    def run_epoch(self, epoch, p, q):
        p, q = self.run_half(epoch, p, q, 0)
        q, p = self.run_half(epoch, q, p, 1)
        return p, q

    def run_half(self, epoch, moving, fixed, side):
        gram = fixed.T @ fixed
        if off_diagonal_share(gram, self.l2[side] * len(fixed)) >= MOST_OFF_DIAGONAL:
            basis = np.linalg.eigh(gram)[1]
            moving, fixed = moving @ basis, fixed @ basis
        if epoch < BALANCED_EPOCHS:
            own, other = self.penalties(moving, side), self.penalties(fixed, 1 - side)
            scales = np.divide(own, other, out=np.ones_like(own), where=(own > 0) & (other > 0)) ** 0.25
            moving, fixed = moving / scales, fixed * scales
        weights, ridges = self.of_side(side)
        mean_squares = (weights != 0).sum(axis=0) @ fixed**2 / np.count_nonzero(weights)
        moves = [self.move(*each, fixed, mean_squares) for each in zip(moving, weights, ridges, strict=True)]
        return moving + (RELAXATION if epoch else 1) * np.array(moves), fixed

    def move(self, row, own, ridge, fixed, mean_squares):
        """Preconditioned conjugate gradients, with only the diagonal of the Gram matrix in the Hessian."""
        scores = fixed @ row
        residual = (abs(own) * ((own > 0) - scores) - self.unobserved * scores) @ fixed - ridge * row
        diagonal = self.unobserved * (fixed**2).sum(axis=0) + ridge
        hessian = fixed.T * abs(own) @ fixed + np.diag(diagonal)
        preconditioner = diagonal + abs(own).sum() * mean_squares
        move, direction, last_descent = np.zeros_like(row), 0, 1
        for _ in range(STEPS):
            descent = residual @ (residual / preconditioner)
            if descent < 1e-30:
                break
            direction = residual / preconditioner + descent / last_descent * direction
            length = descent / (direction @ hessian @ direction)
            move, residual, last_descent = (
                move + length * direction,
                residual - length * hessian @ direction,
                descent,
            )
        return move


def off_diagonal_share(gram, ridge):
    scales = (np.diag(gram) + ridge) ** -0.5
    shares = (gram - np.diag(np.diag(gram))) * np.outer(scales, scales)
    vector = shares[:, (shares**2).sum(axis=0).argmax()]
    for _ in range(8):
        vector = shares @ vector / (np.linalg.norm(vector) or 1)
    return np.linalg.norm(vector)
