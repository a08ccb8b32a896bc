"""LibMF's pointwise losses. Each maps (rating, score) to (slope, loss, error, distance from a kink).

The slope is the paper's e: minus the loss's derivative in the score, halved for the two squares.
"""

import math

SMOOTH = math.inf


def squared(rating, score):
    e = rating - score
    return e, e * e, e * e, SMOOTH


def absolute(rating, score):
    e = rating - score
    return math.copysign(1, e), abs(e), abs(e), abs(e)


def kullback_leibler(rating, score):
    ratio = rating / max(score, 1e-8)
    loss = (rating * math.log(ratio) if rating else 0) - rating + score
    return min(ratio, 50) - 1, loss, loss, SMOOTH  # capped, as a pruned score can be 0


def logistic(label, score):
    loss = math.log1p(math.exp(-label * score))
    return label / (1 + math.exp(label * score)), loss, loss, SMOOTH


def squared_hinge(label, score):
    shortfall = max(0, 1 - label * score)
    return label * shortfall, shortfall**2, label * score > 0, abs(score) or SMOOTH


def hinge(label, score):
    shortfall = 1 - label * score
    kink = min(abs(shortfall), abs(score) or SMOOTH)
    return label * (shortfall >= 0), max(0, shortfall), label * score > 0, kink


POINTWISE = {0: squared, 1: absolute, 2: kullback_leibler, 5: logistic, 6: squared_hinge, 7: hinge}
