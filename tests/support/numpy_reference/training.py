"""Stochastic gradient descent in a given order of updates, in LibMF's scaled units."""

import math
from dataclasses import dataclass

import numpy as np

from numpy_reference import paper
from numpy_reference.losses import POINTWISE, logistic
from numpy_reference.optimizers import SLOW_FACTORS
from numpy_reference.side import Side
from numpy_reference.svdpp import SvdppTerm


@dataclass
class Settings:
    factors: int
    learning_rate: float
    loss: int = 0
    l1: tuple = (0, 0)
    l2: tuple = (0.1, 0.1)
    nmf: bool = False
    model: str = "funk"
    bias_damping: tuple = (0, 0)
    optimizer: str = "adagrad"
    twin_learners: bool = True
    prune_rate: float = 0
    prune_after: int = 1
    rearrange: bool = True
    keep_pruned_factors: bool = False


class Training:
    """Starts from plain P and Q, every row of which has a rating."""

    def __init__(self, ratings, p, q, settings):
        users, items, values = ratings
        self.settings, k = settings, settings.factors
        self.has_biases = settings.model != "funk"
        regression = settings.loss <= 2
        self.scale = np.std(values, dtype=float) if regression else 1
        self.offset = np.mean(values, dtype=float) / self.scale if regression and self.has_biases else 0
        # The loss shrinks by this much and a factor by the root of the scale. The lambdas make up for both.
        self.loss_unit = self.scale**2 if settings.loss == 0 else self.scale
        l1 = np.multiply(settings.l1, math.sqrt(self.scale) / self.loss_unit)
        l2 = np.multiply(settings.l2, self.scale / self.loss_unit)

        def side(which, rows, ids):
            rows = rows.astype(float)
            biases = rows[:, k + which] / self.scale if self.has_biases else np.zeros(len(rows))
            biases -= self.offset * (which == 0)
            factors, counts = rows[:, :k] / math.sqrt(self.scale), np.bincount(ids)
            return Side(factors, biases, counts, l1[which], l2[which], settings.bias_damping[which], settings)

        self.users, self.items = self.sides = side(0, p, users), side(1, q, items)
        self.svdpp = None
        if settings.model == "svdpp":
            rated = np.zeros((len(p), len(q)))
            np.add.at(rated, (users, items), 1)
            self.svdpp = SvdppTerm(rated, k)
        self.epoch = 0
        self.order = self.joint_sparsity = None
        # How near a decision came to going the other way, which float32 might then have taken.
        self.closest_call = math.inf

    def run_epoch(self, trace):
        """Returns the mean number of factors used, the training error and the objective."""
        settings = self.settings
        if settings.prune_rate and self.epoch == settings.prune_after:
            self.start_pruning()
        if self.svdpp and self.epoch:
            self.users.centres = self.svdpp.step(self.users.factors)
        slow_only = self.epoch == 0 and settings.twin_learners and not any(settings.l1)
        moving = SLOW_FACTORS if slow_only else settings.factors
        visit = self.visit_pair if settings.loss in POINTWISE else self.visit_triple
        updates = zip(*(column.tolist() for column in trace), strict=True)
        lengths, losses, errors = np.array([visit(*update, moving) for update in updates], float).T
        self.epoch += 1
        penalty = sum(side.penalty(settings.keep_pruned_factors) for side in self.sides)
        return lengths.mean(), self.metric(errors), (losses.sum() + penalty) * self.loss_unit

    def length(self, user, item):
        if self.order is None:
            return self.settings.factors
        users, items = self.sides
        self.note(users.distance_from_threshold(user), items.distance_from_threshold(item))
        return paper.stop(users.factors[user], items.factors[item], users.threshold, items.threshold)

    def score(self, user, item, length):
        product = self.users.factors[user, :length] @ self.items.factors[item, :length]
        return product + self.offset + self.users.biases[user, 0] + self.items.biases[item, 0]

    def visit_pair(self, user, item, rating, _negative, moving):
        length = self.length(user, item)
        loss_of = POINTWISE[self.settings.loss]
        slope, loss, error, kink = loss_of(rating / self.scale, self.score(user, item, length))
        self.note(kink)
        moving = min(moving, length)
        p, q = self.users.factors[user, :moving].copy(), self.items.factors[item, :moving].copy()
        self.users.update(user, slope * q)
        self.items.update(item, slope * p)
        if self.has_biases:
            self.users.update_bias(user, slope)
            self.items.update_bias(item, slope)
        return length, loss, error

    def visit_triple(self, user, item, _rating, negative, moving):
        """BPR: the logistic loss of anchor . (positive - negative)."""
        roles = [(self.users, user), (self.items, item)]
        (anchors, anchor), (ranked, positive) = roles if self.settings.loss == 10 else roles[::-1]
        row, gap = anchors.factors[anchor].copy(), ranked.factors[positive] - ranked.factors[negative]
        slope, loss, error, _ = logistic(1, row @ gap)
        anchors.update(anchor, slope * gap[:moving])
        ranked.update(positive, slope * row[:moving])
        ranked.update(negative, -slope * row[:moving])
        return len(row), loss, error

    def start_pruning(self):
        users, items = self.sides
        for side in self.sides:
            side.threshold = paper.threshold(
                side.factors.mean(), side.factors.std(), self.settings.prune_rate
            )
            self.note(side.distance_from_threshold())
        self.joint_sparsity = paper.joint_sparsity(
            users.factors, items.factors, users.threshold, items.threshold
        )
        self.order = np.arange(self.settings.factors)
        if self.settings.rearrange:
            self.order = paper.rearrangement(self.joint_sparsity)
        for part in filter(None, (users, items, self.svdpp)):
            part.permute(self.order)

    def note(self, *distances):
        self.closest_call = min(self.closest_call, *distances)

    def metric(self, errors):
        mean = np.mean(errors) * self.loss_unit
        return math.sqrt(mean) if self.settings.loss == 0 else mean

    def predict(self, users, items):
        """Algorithm 2, unless the pruned factors are kept."""
        whole = self.settings.keep_pruned_factors
        pairs = zip(users, items, strict=True)
        return self.scale * np.array([self.score(*at, None if whole else self.length(*at)) for at in pairs])

    def error_on(self, users, items, values):
        scaled = zip(values / self.scale, self.predict(users, items) / self.scale, strict=True)
        return self.metric([POINTWISE[self.settings.loss](*pair)[2] for pair in scaled])

    def plain(self):
        """P and Q as a LibMF model holds them."""
        if self.order is not None:
            self.note(*(side.distance_from_threshold() for side in self.sides))
        keep = self.settings.keep_pruned_factors
        p, q = (side.factors * side.kept(keep) * math.sqrt(self.scale) for side in self.sides)
        if not self.has_biases:
            return p, q
        b_u, b_i = (self.users.biases + self.offset) * self.scale, self.items.biases * self.scale
        return np.hstack([p, b_u, np.ones_like(b_u)]), np.hstack([q, np.ones_like(b_i), b_i])
