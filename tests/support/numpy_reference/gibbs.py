"""The Gibbs sampler's conditionals. A row is its factors and then its bias."""

import numpy as np


def scores(rows, partners):
    return np.sum(rows[:, :-1] * partners[:, :-1], axis=1) + rows[:, -1] + partners[:, -1]


def row_posterior(partners, values, prior_mean, prior_precision, noise_precision):
    """The mean and the precision."""
    design = np.column_stack([partners[:, :-1], np.ones(len(partners))])
    precision = prior_precision + noise_precision * design.T @ design
    pull = prior_precision @ prior_mean + noise_precision * design.T @ (values - partners[:, -1])
    return np.linalg.solve(precision, pull), precision


def prior_chain(rows, features, sweeps, random):
    """Draws of the precision and of the rows' prior means. Each feature has a ridge of its own.

    Unlike the native chain, it draws the precision and all the coefficients together.
    """
    (count, width), ridges = rows.shape, np.ones(features.shape[1])
    precisions, centres = [], []
    for _ in range(sweeps):
        covariance = np.linalg.inv(features.T @ features + np.diag(ridges))
        mean = covariance @ features.T @ rows
        scatter = 0.3 * np.eye(width) + rows.T @ (rows - features @ mean)
        normals = random.normal(size=(width + count, width)) @ np.linalg.cholesky(np.linalg.inv(scatter)).T
        precision = normals.T @ normals
        noise = random.normal(size=mean.shape) @ np.linalg.cholesky(np.linalg.inv(precision)).T
        coefficients = mean + np.linalg.cholesky(covariance) @ noise
        rates = 0.1 + np.sum(coefficients @ precision * coefficients, axis=1) / 2
        ridges = random.gamma(1 + width / 2, 1 / rates)
        precisions.append(precision)
        centres.append(features @ coefficients)
    return np.array(precisions), np.array(centres)
