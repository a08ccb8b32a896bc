"""The picks are laid out beside the ratings, and give the model that a copy of them would."""

import numpy as np
import pytest

import dpmf
from dpmf._data.interactions import Interactions
from dpmf._data.likes import Like
from dpmf._search.als_trials import lay_out_picks
from dpmf._search.split import Split
from dpmf._settings.settings import Settings
from dpmf._signals.factors import as_picks
from dpmf._training.epochs import EpochLoop


@pytest.mark.parametrize("holds_out", [False, True])
def test_repeated_ratings_train_as_their_picks_do(holds_out):
    users, items, stars = np.random.default_rng(0).integers([0, 0, 1], [40, 30, 6], (900, 3)).T
    ratings = Interactions.of_rows((40, 30), users, items, stars)
    like, loop = Like.of(ratings.values), EpochLoop(1)
    settings = Settings.of(dpmf.MatrixFactorization(solver="als", factors=4, l2=0.01, epochs=2).get_params())
    left_out = Split.drawn_for_lists(ratings, 0).left_out if holds_out else None

    found = loop.run(lay_out_picks(loop, ratings, like, 0.35, settings, left_out), settings).factors
    of_picks = left_out[~ratings.repeats()] if holds_out else None
    expected = loop.run(loop.lay_out(as_picks(ratings, like, 0.35), settings, of_picks), settings).factors
    assert np.array_equal(found.P, expected.P)
    assert np.array_equal(found.Q, expected.Q)
