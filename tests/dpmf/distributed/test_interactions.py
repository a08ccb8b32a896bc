"""DistributedInteractions answers each question of training as Interactions does."""

import numpy as np
import pytest
from distributed_data import ITEMS, USERS, assert_same_rows, distributed_copy, features_of, interactions_of

from dpmf._data.likes import Like
from dpmf._distributed import blocks
from dpmf._distributed.cluster import Cluster
from dpmf._native import FactorModel
from dpmf._search import sampling, split
from dpmf._search.als_guess import EventShape
from dpmf._search.als_trials import RankingHoldout
from dpmf._search.holdout import EventHoldOut
from dpmf._search.split import Split
from dpmf._settings.losses import LOSSES
from dpmf._signals.baseline import Baseline, Damping
from dpmf._signals.factors import as_picks


@pytest.fixture(scope="module")
def both(shared_client):
    """Gives data of a kind, local and distributed, with some ids that have only features."""
    cluster, made = Cluster(shared_client), {}

    def of_kind(kind):
        if kind not in made:
            local = interactions_of(kind)
            features = features_of("user"), features_of("item")
            made[kind] = [data.with_features(*features) for data in (local, distributed_copy(cluster, local))]
        return made[kind]

    yield of_kind
    cluster.cancel()


def assert_same(there, here):
    assert (len(there), there.shape) == (len(here), here.shape)
    np.testing.assert_equal([there.counts, there.pair_counts], [here.counts, here.pair_counts])
    assert_same_rows(there.collected(), here)


@pytest.mark.parametrize("kind", ["ratings", "skewed", "amounts", "events"])
def test_the_figures_are_one_machines(both, kind):
    here, there = both(kind)
    assert_same(there, here)
    assert there.shape == (USERS + 10, ITEMS + 10)
    assert (there.limits, there.largest_weight) == (here.limits, here.largest_weight)
    assert (there.mean, there.variance) == pytest.approx((here.mean, here.variance), rel=1e-13)
    assert_same_rows(there.kept_in_model(), here[:0])


@pytest.mark.parametrize("kind", ["skewed", "amounts"])
def test_the_baseline_is_one_machines(both, kind):
    expected, found = (Baseline.of(data, Damping(2, 7)) for data in both(kind))
    for name in ("mean", "user_biases", "item_biases"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-12)


@pytest.mark.parametrize("kind", ["ratings", "amounts"])
def test_the_picks_are_one_machines(both, kind):
    here, there = (as_picks(data, Like(4.1, 3.6, 4), 0.2) for data in both(kind))
    assert_same(there, here)
    assert_same(there.without_dislikes(), here.without_dislikes())
    assert vars(EventShape.of(there)) == pytest.approx(vars(EventShape.of(here)), rel=1e-13)


@pytest.mark.parametrize(
    ("step", "only"), [(7, None), (3000, None), (3, (0, np.array([149, 2, 70]))), (2, (1, np.array([3, 8])))]
)
def test_every_nth_row_is_counted_across_the_blocks(both, step, only):
    here, there = both("ratings")
    assert_same_rows(there.every(step, only), here.every(step, only))


@pytest.mark.parametrize("kind", ["ratings", "skewed", "events"])
@pytest.mark.parametrize("draw", [Split.drawn, Split.drawn_for_lists])
def test_the_same_rows_are_held_out(both, kind, draw):
    here, there = (draw(data, 3) for data in both(kind))
    assert_same_rows(there.held_out, here.held_out)
    assert_same(there.training(), here.training())


@pytest.mark.parametrize("start", [0, 1, 6, 7])
def test_a_block_draws_its_part_of_one_stream(start):
    whole = np.random.default_rng([5, 1]).random(200, dtype=np.float32) < 0.5
    assert np.array_equal(split._draw_ratings([5, 1], 0.5, start, 200), whole[start:])


def test_rows_past_four_billion_are_drawn():
    counts, quotas = np.array([3_000_000_000, 2_000_000_000, 10]), np.array([0.0, 0, 4])
    choose = split._draw_quotas(counts, np.random.default_rng(0), quotas, 5)
    assert choose(5_000_000_000, 5_000_000_010).sum() == 4


def test_a_sample_of_users_stays_on_the_cluster(both, monkeypatch):
    monkeypatch.setattr(sampling, "_FEWEST", 30)
    monkeypatch.setattr(sampling, "_FEWEST_AN_ITEM", 0)
    monkeypatch.setattr(split, "_MOST_USERS_FOR_LISTS", 3)  # so that some block has none of them
    monkeypatch.setattr(split, "_FEWEST", 1)
    here, there = (
        sampling.sample_of(RankingHoldout(Split.drawn_for_lists(data, 0)), 0).split
        for data in both("ratings")
    )
    assert 0 in np.diff(there.interactions.blocks.bounds)
    assert_same(there.training(), here.training())
    assert_same_rows(there.held_out, here.held_out)


def test_a_hold_out_has_the_same_one_row_of_each_pair(both):
    here, there = (Split.drawn(data, 0).held_out for data in both("skewed"))
    assert not here.repeats().any()
    assert_same_rows(there, here)


def test_each_block_ranks_its_own_users_of_a_validation_set(both):
    here, there = both("events")
    held_out = interactions_of("events", here.ids)
    random = np.random.default_rng(0)
    model = FactorModel(12, *(random.random((size, 4), np.float32) for size in here.shape), 0.0)
    expected, found = (
        EventHoldOut(Split(data, held_out), data, LOSSES["one_class"], 1) for data in (here, there)
    )
    assert found.measure(model) == pytest.approx(expected.measure(model), rel=1e-12)


def test_many_blocks_are_combined_in_order(both, monkeypatch):
    monkeypatch.setattr(blocks, "_ROWS_FOR_ONE_BLOCK", 20)
    monkeypatch.setattr(blocks, "_COMBINED_AT_ONCE", 3)
    here = interactions_of("ratings")
    there = distributed_copy(both("ratings")[1].blocks.cluster, here)
    assert len(there.blocks) > 3**2
    assert_same(there, here)
