"""One pair that is most of the ratings stops no solver, and leaves the other pairs learned."""

import numpy as np
import pytest
from drop_in import Model, needs_plain_build, trained, write_ratings

pytestmark = needs_plain_build

USERS, ITEMS = np.nonzero(np.random.default_rng(3).random((150, 50)) < 0.4)
SCORES = np.where(USERS % 2 == ITEMS % 2, 4.5, 1.5)  # predicting their mean is off by 1.5


def with_repeats(count, noise=0.0):
    path = write_ratings("ratings", USERS, ITEMS, np.random.default_rng(0).normal(SCORES, noise))
    path.write_text(path.read_text() + "150 7 4.5\n" * count)
    return path


def error_of(text):
    return np.sqrt(np.mean(np.square(Model.parse(text).predict(USERS, ITEMS) - SCORES)))


@pytest.mark.parametrize("count", [10_000, 1_000_000])
@pytest.mark.parametrize("factors", [2, 20])
def test_the_sampler(count, factors):
    assert error_of(trained(f"--solver gibbs -k {factors}", with_repeats(count))) < 0.05


def test_the_sampler_gives_the_same_bits_on_any_threads():
    ratings = with_repeats(20_000)
    assert trained("--solver gibbs -s 1", ratings) == trained("--solver gibbs -s 5", ratings)


@pytest.mark.parametrize("flags", ["--model funk", "--model bias", "--model svdpp --optimizer sgd"])
def test_sgd(flags):
    assert error_of(trained(flags, with_repeats(1_000_000, noise=0.4))) < 0.45


@pytest.mark.parametrize("flags", ["-f 10", "-f 12", "--solver als"])
def test_the_solvers_for_events(flags):
    scores = Model.parse(trained(f"-t 4 {flags}", with_repeats(1_000_000))).predict(150, np.arange(50))
    assert scores.argmax() == 7
