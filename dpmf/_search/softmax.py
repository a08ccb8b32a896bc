"""Learns the terms' weights: a softmax regression of which candidates each held-out user went on to take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpmf._native import one_blas_thread
from dpmf._signals.signal import Doubles

Flags = NDArray[np.bool_]


_PRIOR_HITS = 10  # the usual weights count for as much as so many hits
_PLACES, _FEWEST_USERS_FOR_NDCG = 20, 200
_MOST_STEPS = 20
_SETTLED = 1e-4  # the gain that a step promises, for each hit
_LEAST_GAIN = 0.002  # in the logarithm of the likelihood of a hit, for a signal to stay


class Candidates(NamedTuple):
    """A row for each user with a hit, and a column for each of their candidates."""

    values: NDArray[np.float32]  # of each term, on a first axis
    is_hit: Flags
    is_real: Flags  # False where a user has fewer candidates than there are columns


class SoftmaxRegression:
    """Newton's method, with a Gaussian prior. A weight that is not signed stays at 0 or above."""

    @one_blas_thread()
    def __init__(self, candidates: Candidates, prior: Doubles, is_signed: Flags) -> None:
        values, is_hit, is_real = candidates
        # Only the differences within a user count, and without the rest single precision is enough.
        self._values = (values - values[:, :, :1]) * is_real
        self._offsets = np.where(is_real, np.float32(0), np.float32(-np.inf))
        # As in NDCG, a user with many hits counts for more, but not in proportion.
        hits = is_hit.sum(axis=1)
        self._masses = np.sqrt(hits).astype(np.float32)
        self._observed = np.einsum(
            "tuc,uc->t",
            self._values,
            (is_hit * (self._masses / hits)[:, None]).astype(np.float32),
            dtype=np.float64,
        )
        self._total = float(self._masses.sum())
        self._precisions = (
            _PRIOR_HITS * self._values[:, :500].var(axis=2).mean(axis=1).astype(np.float64) + 1e-3
        )
        self._prior, self._is_signed, self._is_hit = prior, is_signed, is_hit
        self._is_used = np.ones(len(prior), bool)
        self.weights = prior.copy()
        self._solve()

    @one_blas_thread()
    def drop_idle(self, groups: Sequence[Flags]) -> None:
        """Sets to 0 each group of weights that the others can make up for, or that makes the lists worse."""
        groups = list(groups)
        while len(groups) > 1:
            losses = [self._loss_without(group) for group in groups]
            if min(losses) > _LEAST_GAIN * self._total:
                break
            group = groups.pop(int(np.argmin(losses)))
            self._is_used &= ~group
            if self.weights[group].any():
                self.weights[group] = 0
                self._solve()
        for group in groups if len(self._is_hit) >= _FEWEST_USERS_FOR_NDCG else ():
            without = np.where(group, 0, self.weights)
            if without.any() and self._ndcg(without) > self._ndcg(self.weights):
                self.weights = without

    def _ndcg(self, weights: Doubles) -> float:
        """Among the candidates."""
        hits = np.take_along_axis(
            self._is_hit, np.argsort(-self._scores(weights), kind="stable")[:, :_PLACES], 1
        )
        gains = 1 / np.log2(2 + np.arange(hits.shape[1]))
        return float(
            np.mean(hits @ gains / gains.cumsum()[self._is_hit.sum(axis=1).clip(max=len(gains)) - 1])
        )

    def _scores(self, weights: Doubles) -> NDArray[np.float32]:
        return np.asarray(np.tensordot(weights.astype(np.float32), self._values, 1) + self._offsets)

    def _loss_without(self, group: Flags) -> float:
        """By the loss's curvature at its lowest point, as in Wald's test."""
        is_free = self.weights != 0
        own, weights = group[is_free], self.weights[is_free & group]
        covariance = np.linalg.inv(self._hessian[np.ix_(is_free, is_free)])[np.ix_(own, own)]
        return float(weights @ np.linalg.solve(covariance, weights) / 2)

    def _solve(self) -> None:
        loss, shares = self._loss(self.weights)
        for _ in range(_MOST_STEPS):
            gradient = self._derive(shares)
            step, promised = self._newton_step(gradient)
            for length in 0.5 ** np.arange(10):
                tried = self.weights + length * step
                tried[~self._is_signed] = tried[~self._is_signed].clip(min=0)
                if (found := self._loss(tried))[0] < loss:
                    self.weights, (loss, shares) = tried, found
                    break
                if promised < _SETTLED * self._total:
                    break
            if promised < 10 * _SETTLED * self._total:
                return

    def _newton_step(self, gradient: Doubles) -> tuple[Doubles, float]:
        """A weight that the step would take below 0 goes to 0, and the others make up for it."""
        is_free = self._is_used & (self._is_signed | (self.weights > 0) | (gradient < 0))
        while True:
            step = np.where(is_free, 0, -self.weights)
            pull = (gradient + self._hessian @ step)[is_free]
            step[is_free] = -np.linalg.solve(self._hessian[np.ix_(is_free, is_free)], pull)
            if not (is_under := is_free & ~self._is_signed & (self.weights + step < 0)).any():
                return step, float(-gradient @ step / 2)
            is_free &= ~is_under

    def _loss(self, weights: Doubles) -> tuple[float, NDArray[np.float32]]:
        """And each candidate's share of its user's softmax."""
        scores = self._scores(weights)
        highest = scores.max(axis=1)
        shares = np.exp(scores - highest[:, None])
        totals = shares.sum(axis=1)
        loss = self._masses.astype(np.float64) @ (highest + np.log(totals)) - self._observed @ weights
        return float(loss + self._precisions @ np.square(weights - self._prior) / 2), shares / totals[:, None]

    def _derive(self, shares: NDArray[np.float32]) -> Doubles:
        """Returns the gradient, and sets the Hessian."""
        means = np.einsum("tuc,uc->tu", self._values, shares)
        spread = self._values - means[:, :, None]
        spread *= np.sqrt(shares * self._masses[:, None])
        flat = spread.reshape(len(spread), -1)
        self._hessian = flat @ flat.T + np.diag(self._precisions)
        expected = means.astype(np.float64) @ self._masses
        return np.asarray(expected - self._observed + self._precisions * (self.weights - self._prior))
