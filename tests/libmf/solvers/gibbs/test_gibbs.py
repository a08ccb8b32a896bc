"""The sampler as a whole, on ratings that are simulated from its own model."""

import numpy as np
import pytest
from drop_in import metric, run
from synthetic import LEVELS, SANITIZED, WIDTHS, bits_of, of_rank, ratings_for, stepped

from dpmf._native import Dataset, FeatureColumns, Trainer, train

GIBBS = {"solver": "gibbs"}
slow = pytest.mark.skipif(SANITIZED, reason="too slow without optimisation")


def sampled(ratings, features=(), **options):
    return stepped(Dataset(ratings, GIBBS, features=features), GIBBS | options)


def simulated(noise, users=600, items=300, rank=3, seed=0):
    """Training and test ratings, of which some rows have few and others many."""
    random = np.random.default_rng(seed)
    p, q = random.normal(0, 0.8, (users, rank + 1)), random.normal(0, 0.7, (items, rank + 1))
    scores = 3 + p[:, :-1] @ q[:, :-1].T + p[:, -1:] + q[:, -1]
    chances = np.geomspace(0.01, 0.4, users)[:, None] * np.geomspace(0.2, 1.5, items)
    is_rated = random.random(scores.shape) < chances
    is_known = is_rated.any(axis=1)[:, None] & is_rated.any(axis=0)
    ratings = (scores + random.normal(0, noise, scores.shape)).astype(np.float32)
    return [(*np.nonzero(mask), ratings[mask]) for mask in (is_rated, is_known & ~is_rated)]


def rmse(model, ratings):
    return np.sqrt(np.mean(np.square(model.predict(*ratings[:2]) - ratings[2])))


@slow
@pytest.mark.parametrize(("noise", "factors"), [(0.3, 3), (0.3, 16), (1.0, 8)])
def test_it_recovers_the_noise_and_its_intervals_hold_for_few_ratings_and_for_many(noise, factors):
    training, (users, items, values) = simulated(noise)
    model = sampled(training, factors=factors, epochs=300).model
    # Spare factors take over a little of the noise, and add it to the rows' variances.
    assert np.sqrt(model.variances.noise) == pytest.approx(noise, rel=0.03 if factors == 3 else 0.1)

    variances = model.variances.noise + model.variances.users[users] + model.variances.items[items]
    squares = np.square(model.predict(users, items) - values) / variances
    counts = np.bincount(training[0])[users]
    groups = counts <= 4, (counts > 4) & (counts < 30), counts >= 30
    for group in groups:
        assert squares[group].mean() == pytest.approx(1, abs=0.15)
        assert np.mean(squares[group] < 1.645**2) == pytest.approx(0.9, abs=0.025)
    assert variances[groups[0]].mean() > 1.2 * variances[groups[1]].mean() > 1.3 * variances[groups[2]].mean()


@slow
def test_on_ratings_that_are_mostly_alone_in_their_row_it_finds_how_the_variance_is_shared():
    random = np.random.default_rng(0)
    users, items = random.integers(0, 30_000, 25_000), random.integers(0, 500, 25_000)
    values = (
        random.normal(0, 0.8, 30_000)[users]
        + random.normal(0, 0.3, 500)[items]
        + random.normal(0, 0.6, 25_000)
    )
    variances = sampled((users, items, values), factors=4, epochs=30).model.variances
    assert np.sqrt(variances.noise) == pytest.approx(0.6, rel=0.06)


@slow
@pytest.mark.parametrize(
    ("rank", "shape", "limit"), [(4, (2000, 1000, 30_000), 0.5), (40, (900, 600, 150_000), 0.47)]
)
def test_it_soon_finds_factors_that_barely_stand_out_and_prunes_none_of_them(rank, shape, limit):
    training, test = of_rank(rank, *shape, 0.3)
    assert rmse(sampled(training, factors=rank + 12, epochs=24, prune_adaptive=True).model, test) < limit


@slow
def test_a_long_run_loses_nothing_to_the_chains_drift():
    training, test = of_rank(3, 60, 40, 900, 0.5)
    short, long = (rmse(sampled(training, factors=6, epochs=sweeps).model, test) for sweeps in (100, 3000))
    assert long < 1.01 * short < 0.8


@slow
def test_who_rated_what_tells_of_a_users_taste():
    """Each user has one rating that counts, and their club shows only in which other items they rated."""
    random = np.random.default_rng(0)
    users, clubs = np.arange(1000).repeat(8), random.integers(0, 2, 1000)
    items = 2 + 2 * random.integers(0, 20, 8000) + clubs[users]
    judged = np.arange(1000), np.zeros(1000, int), 2.0 * clubs - 1
    training = [
        np.append(a, b[:500])
        for a, b in zip((users, items, random.normal(0, 0.3, 8000)), judged, strict=True)
    ]
    assert rmse(sampled(training, factors=4, epochs=60).model, [part[500:] for part in judged]) < 0.5


@slow
def test_features_help_the_rows_that_have_few_ratings():
    random = np.random.default_rng(0)
    kinds, tastes = random.integers(0, 6, 3000), random.normal(size=(100, 6))
    users, items = random.integers(0, 100, 12_000), np.arange(12_000) % 3000
    ratings = users, items, tastes[users, kinds[items]] + random.normal(0, 0.3, 12_000)
    training, test = ([part[rows] for part in ratings] for rows in (slice(9000), slice(9000, None)))
    starts = np.append(0, np.bincount(kinds).cumsum())
    features = None, FeatureColumns(starts, np.argsort(kinds, kind="stable"), np.ones(3000), np.zeros(6, int))
    assert rmse(sampled(training, features, factors=8, epochs=60).model, test) < 0.4
    assert rmse(sampled(training, factors=8, epochs=60).model, test) > 0.6


@slow
def test_pruning_drops_the_unused_directions_and_keeps_the_error():
    training, test = of_rank(4, 500, 300, 40_000, 0.3)
    whole, pruned = (sampled(training, factors=40, epochs=40, prune_adaptive=on) for on in (False, True))
    assert (whole.history[-1].mean_factors, pruned.history[0].mean_factors) == (40, 40)
    kept = int(pruned.history[-1].mean_factors)
    assert kept <= 24
    assert pruned.model.P.shape == whole.model.P.shape
    assert not pruned.model.P[:, kept:40].any()
    assert rmse(pruned.model, test) < 1.01 * rmse(whole.model, test) < 0.35


@pytest.mark.parametrize("factors", WIDTHS)
def test_every_width_and_instruction_set_gives_one_model_on_any_threads(factors):
    ratings, errors = ratings_for(0, 70, 40, 900), {}
    for simd in LEVELS:
        options = {"factors": factors, "epochs": 3, "simd": simd}
        one, several = (sampled(ratings, threads=threads, **options).model for threads in (1, 3))
        assert bits_of(one) == bits_of(several), simd
        assert one.variances.users.tobytes() == several.variances.users.tobytes(), simd
        errors[simd] = rmse(one, ratings)
    assert errors == pytest.approx(dict.fromkeys(LEVELS, errors["scalar"]), rel=0.1)


def test_threads_change_nothing_with_many_rows_features_and_pruning():
    training = of_rank(2, 1500, 600, 6000 if SANITIZED else 60_000, 0.3)[0]
    ids = np.arange(0, 1500, 2)
    features = FeatureColumns(np.array([0, 750]), ids, np.cos(ids), np.array([0])), None
    options = {"factors": 24, "epochs": 10, "prune_adaptive": True, "prune_tolerance": 0.5}
    fits = [sampled(training, features, threads=threads, **options) for threads in (1, 2, 5)]
    assert len({bits_of(fit.model) for fit in fits}) == 1
    assert fits[0].history[-1].mean_factors == 8


ALL = np.divmod(np.arange(120), 10)
ODD = {
    "constant": (*ALL, np.full(120, 4.0)),
    "zeros": (*ALL, np.zeros(120)),
    "one user": (np.zeros(10, int), np.arange(10), np.arange(10.0)),
    "one item": (np.arange(10), np.zeros(10, int), np.arange(10.0)),
    "one rating": ([0], [0], [2.5]),
    "one pair": (np.zeros(50, int), np.zeros(50, int), np.arange(50.0) % 5),
    "no noise": (*ALL, (ALL[0] - 5.0) * (ALL[1] - 4)),
    "huge": (*ALL, 1e15 * np.cos(np.arange(120))),
    "tiny": (*ALL, 1e-15 * np.cos(np.arange(120))),
}


@pytest.mark.parametrize("factors", [1, 20])
@pytest.mark.parametrize("case", ODD)
def test_odd_ratings_give_finite_answers(case, factors):
    users, items, values = ODD[case]
    model = sampled(ODD[case], factors=factors, epochs=12 if SANITIZED else 200, prune_adaptive=True).model
    assert all(np.isfinite(part).all() for part in (model.P, model.Q, *model.variances))
    assert model.variances.noise > 0
    reach = np.ptp(values) or 0.1 * max(1, values[0])
    assert np.abs(model.predict(users, items) - values).max() <= reach


def test_a_rating_of_zero_counts_and_an_id_without_ratings_has_no_row():
    ratings = np.array([0, 0, 2, 2] * 20), np.array([0, 1, 0, 1] * 20), np.array([0.0, 0, 4, 4] * 20)
    model = train(ratings, GIBBS).model
    np.testing.assert_allclose(model.predict([0, 1, 2], [0, 0, 0]), [0, 2, 4], atol=0.2)
    assert np.isnan(model.variances.users).tolist() == [False, True, False]
    assert train(ratings).model.variances is None


@pytest.mark.parametrize(
    "option",
    [
        {"l2": 0.1},
        {"l1": 0.1},
        {"learning_rate": 0.1},
        {"prune_rate": 0.2},
        {"nmf": True},
        {"loss": 1},
        {"model": "funk"},
        {"bias_damping": 2},
        {"optimizer": "adam"},
        {"init": "normal"},
        {"prune_tolerance": 0.1},
    ],
    ids=str,
)
def test_an_option_that_would_do_nothing_is_refused(option):
    with pytest.raises(ValueError, match=r"gibbs|prune-adaptive"):
        train(ratings_for(), GIBBS | option)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"starts": np.array([-1, 2])}, "starts must rise"),
        ({"starts": np.array([0, 3])}, "their end"),
        ({"ids": np.array([1, 1])}, "ids of a feature must rise"),
        ({"ids": np.array([-1, 1])}, "ids of a feature must rise"),
        ({"values": np.array([1, np.nan])}, "values must be"),
        ({"groups": np.array([1])}, "group must be"),
    ],
)
def test_bad_features_are_refused(change, message):
    good = FeatureColumns(np.array([0, 2]), np.array([1, 999]), np.ones(2), np.array([0]))
    sampled(ratings_for(), [good], epochs=1)
    with pytest.raises(ValueError, match=message):
        sampled(ratings_for(), [good._replace(**change)], epochs=1)
    with pytest.raises(ValueError, match="only --solver gibbs"):
        Trainer(Dataset(ratings_for(), features=[good]))


def test_a_dataset_serves_only_the_solver_that_it_was_laid_out_for():
    with pytest.raises(ValueError, match="laid out for"):
        Trainer(Dataset(ratings_for(), {"model": "bias"}), GIBBS)
    with pytest.raises(ValueError, match="laid out for"):
        Trainer(Dataset(ratings_for(), GIBBS), {"model": "bias"})


def test_mf_train_writes_a_model_that_mf_predict_scores_better_than_sgds(real):
    errors = {}
    for flags in "--solver gibbs", "--model bias":
        run(f"mf-train --quiet -t 30 {flags}", real.train, "model")
        errors[flags] = metric(0, real.test, "model")
    assert errors["--solver gibbs"] < errors["--model bias"]
