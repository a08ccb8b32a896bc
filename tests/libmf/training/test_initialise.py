"""Where training starts: the three initialisations, the seed and a warm start."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from synthetic import FROZEN, LEVELS, MODELS, bits_of, ratings_for, start_for, train_watching

from dpmf._native import FactorModel, Progress, train

INITS = ["libmf", "normal", "uniform"]


def drawn(rows, **options):
    """The initial P and Q, in LibMF's scaled units."""
    ids = np.arange(rows)
    fit = train((ids, ids, ids % 7), {"epochs": 1, "threads": 1, **FROZEN, **options})
    return np.array([fit.model.P, fit.model.Q]) / np.sqrt(fit.scale)


@pytest.mark.parametrize("k", [1, 7, 50])
@pytest.mark.parametrize("init", INITS)
def test_an_initialisation_has_its_stated_distribution(init, k):
    edge = 1 / np.sqrt(k)
    stated = {
        "libmf": stats.uniform(0, edge),
        "normal": stats.norm(0, 0.1),
        "uniform": stats.uniform(-edge, 2 * edge),
    }[init]
    for side in drawn(30000 // k, init=init, factors=k):
        assert stats.kstest(side.ravel(), stated.cdf).pvalue > 1e-3
        assert side.std() == pytest.approx(stated.std(), rel=0.015)
        assert stated.pdf(side).all()


@pytest.mark.parametrize("init", INITS)
def test_draws_are_uncorrelated_across_factors_rows_sides_and_seeds(init):
    (p, q), (reseeded, _) = (drawn(4000, init=init, factors=9, seed=seed) for seed in (0, 1))
    correlations = np.corrcoef(np.hstack([p, np.roll(p, 1, axis=0), q, reseeded]).T)
    assert_allclose(correlations, np.eye(36), atol=4.5 / np.sqrt(4000))


@pytest.mark.parametrize("init", INITS)
def test_the_start_is_the_same_at_every_instruction_set(init):
    assert len({drawn(30, init=init, factors=17, simd=level).tobytes() for level in LEVELS}) == 1


@pytest.mark.parametrize("loss", [0, 10, 11, 12])
def test_the_seed_decides_the_model(loss):
    seeds = [0, 1, 2**32, 2**64 - 1]
    first, second = (
        [bits_of(train(ratings_for(loss), {"loss": loss, "epochs": 1, "seed": seed}).model) for seed in seeds]
        for _ in range(2)
    )
    assert first == second
    assert len(set(first)) == len(seeds)


def test_the_seed_and_the_epoch_decide_the_order_of_updates():
    ratings = ratings_for(0, 140, 130, 600)
    runs = [train_watching(ratings, {"epochs": 2, "seed": seed}, Progress.trace)[1] for seed in (0, 1)]
    assert len({users.tobytes() for traces in runs for users, *_ in traces}) == 4


@pytest.mark.parametrize("model", MODELS)
def test_a_warm_start_keeps_its_rows_and_draws_the_missing_ones(model):
    ratings, options = ratings_for(), {"model": model, "factors": 9, "epochs": 1, **FROZEN}
    fresh, given = train(ratings, options).model, start_for(ratings, 9, model)
    given.P[3] = np.nan
    warm = train(ratings, options, initial=FactorModel(0, given.P, given.Q[:10], 0)).model
    assert_allclose(warm.P, np.where(np.isnan(given.P), fresh.P, given.P), atol=1e-6)
    assert_allclose(warm.Q[:10], given.Q[:10], atol=1e-6)
    assert_allclose(warm.Q[10:], fresh.Q[10:], atol=1e-12)
