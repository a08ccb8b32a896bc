"""Seeded ratings and starting points, and small helpers that the native tests share."""

import os

import numpy as np

from dpmf._native import FactorModel, Trainer, simd_levels, train

SANITIZED = bool(os.environ.get("DPMF_SANITIZE"))  # unoptimised and instrumented, so far slower
LEVELS = simd_levels()
WIDTHS = [1, 17, 130] if SANITIZED else [1, 7, 8, 9, 16, 17, 50, 130]  # around the edges of every vector size
POINTWISE_LOSSES = [0, 1, 2, 5, 6, 7]
MODELS = ["funk", "bias", "svdpp"]
OPTIMIZERS = ["adagrad", "sgd", "adadelta", "adam"]
RATES = {"adagrad": 0.1, "sgd": 0.03, "adadelta": 2.0, "adam": 0.01}
FROZEN = {"learning_rate": 1e-18}  # too small to move a float32, so that all else shows alone


def ratings_for(loss=0, users=17, items=13, count=90, seed=0):
    """Distinct pairs that leave no row unseen, with values of rank 2 that suit the loss."""
    random = np.random.default_rng(seed)
    diagonal = np.arange(max(users, items))
    priority = random.random((users, items))
    priority[diagonal % users, diagonal % items] = -1
    cells = random.permutation(np.argsort(priority, axis=None)[:count])
    scores = (random.normal(size=(users, 2)) @ random.normal(size=(2, items))).ravel()[cells]
    scores += random.normal(0, 0.3, count)
    if loss <= 2:
        values = np.maximum(3 + 1.5 * scores, 0)  # a deviation far from 1, so that the scaling shows
    else:
        values = np.sign(scores) if loss <= 7 else np.ones(count)
    return *np.divmod(cells, items), values.astype(np.float32)


def of_rank(rank, users, items, count, noise, seed=0):
    """Training and test ratings with a signal of variance 1, spread evenly over `rank` factors."""
    random = np.random.default_rng(seed)
    scores = random.normal(size=(users, rank)) @ random.normal(size=(rank, items)) / np.sqrt(rank)
    cells = random.permutation(users * items)[: count + count // 8]
    values = (scores.ravel()[cells] + random.normal(0, noise, len(cells))).astype(np.float32)
    columns = (*np.divmod(cells, items), values)
    return tuple(column[:count] for column in columns), tuple(column[count:] for column in columns)


def start_for(ratings, factors, model="funk", nmf=False, seed=0):
    """A random plain model, with scores of about 1."""
    random = np.random.default_rng([seed, 1])
    p, q = (random.normal(size=(ids.max() + 1, factors)) for ids in ratings[:2])
    p, q = (abs(rows) * 1.5 / factors**0.5 if nmf else rows * 0.8 / factors**0.25 for rows in (p, q))
    if model != "funk":
        p = np.column_stack([p, random.normal(ratings[2].mean(), 0.3, len(p)), np.ones(len(p))])
        q = np.column_stack([q, np.ones(len(q)), random.normal(0, 0.3, len(q))])
    return FactorModel(0, p.astype(np.float32), q.astype(np.float32), 0)


def with_loss(loss, **options):
    return {"loss": loss, "nmf": loss == 2, **options}


def train_watching(ratings, options, look, **arguments):
    """The fit, and what `look(progress)` gave after each epoch."""
    seen = []
    fit = train(ratings, options, on_epoch=lambda _, progress: seen.append(look(progress)), **arguments)
    return fit, seen


def stepped(dataset, options, initial=None):
    """The fit after `options["epochs"]` steps of a Trainer."""
    with Trainer(dataset, options, initial) as trainer:
        for _ in range(options["epochs"]):
            trainer.step()
        return trainer.finish()


def scores_of(model):
    return model.P.astype(float) @ model.Q.astype(float).T


def bits_of(model):
    return model.P.tobytes() + model.Q.tobytes()


def label(options):
    """A test id."""
    return ",".join(f"{name}={value}" for name, value in options.items()) or "plain"
