"""ALS with its factors in blocks, whose tasks run in this process."""

from dataclasses import replace

import numpy as np
import pytest
from in_turn import InTurn
from solver_fits import trained_in_memory, uneven_ratings

from dpmf._distributed import blocks
from dpmf._distributed.dataset import distributed_dataset
from dpmf._native import DivergenceError, simd_levels
from dpmf._native.als import Plan, Solved, copy_rows, solve_blocks, start_blocks
from dpmf._native.row_sets import rows_in, take_rows
from dpmf._native.worker import lay_out_rows

ALS = {"solver": "als", "loss": 12, "factors": 11, "epochs": 6, "l2": (0.02, 0.01)}


def in_blocks(events, options, cluster):
    with (
        distributed_dataset(blocks.blocks_of(cluster, events), options) as dataset,
        dataset.trainer(options) as trainer,
    ):
        history = [trainer.step() for _ in range(options["epochs"])]
        return trainer.snapshot(), [(epoch.train_error, epoch.objective) for epoch in history]


def mixed_events():
    """Weights of one in some blocks, and zeros and dislikes in others."""
    given = uneven_ratings(count=6000)
    return replace(given, values=np.where(given.users < 300, 1, given.values - 2).astype(np.float32))


@pytest.mark.parametrize("simd", simd_levels())
@pytest.mark.parametrize("epochs", [1, 2, 6])
def test_the_scores_and_the_history_are_one_processes_but_for_rounding(simd, epochs):
    events, options = uneven_ratings(count=5000), ALS | {"simd": simd, "epochs": epochs}
    events = replace(events, values=events.values + 1)
    (found, history), expected = (
        in_blocks(events, options, InTurn(1, 1, 1)),
        trained_in_memory(events, options),
    )
    (p, q), (their_p, their_q) = found.collected.sides, expected.model.sides
    np.testing.assert_allclose(p @ q.T, their_p @ their_q.T, atol=2e-3)
    np.testing.assert_allclose(np.linalg.norm(p), np.linalg.norm(their_p), rtol=1e-4)
    np.testing.assert_allclose(
        history, [(one.train_error, one.objective) for one in expected.history], rtol=1e-4
    )


def test_zeros_and_dislikes_give_nearly_one_processes_objective():
    _, history = in_blocks(mixed_events(), ALS, InTurn(1, 1))
    assert history[-1][1] == pytest.approx(
        trained_in_memory(mixed_events(), ALS).history[-1].objective, rel=0.02
    )


@pytest.mark.parametrize("threads", [(1, 1), (3, 3, 3), (1,) * 7, (1,) * 18, (1,) * 40])
def test_no_number_of_workers_changes_a_bit(monkeypatch, threads):
    """With 17 or more, the rows go by way of relays."""
    monkeypatch.setattr(blocks, "_ROWS_FOR_ONE_BLOCK", 12)
    options = ALS | {"epochs": 2}
    (found, history), (expected, their_history) = (
        in_blocks(mixed_events(), options, InTurn(*own)) for own in (threads, (1,))
    )
    assert len(found.bundles[1]) >= min(len(threads), 18)
    np.testing.assert_equal(found.collected.sides, expected.collected.sides)
    assert history == their_history


def test_a_cluster_that_has_doubled_is_used_from_the_next_run():
    cluster, homes = InTurn(1), []
    dataset = distributed_dataset(blocks.blocks_of(cluster, mixed_events()), ALS)
    for joiner in range(4):
        cluster.threads_by_worker()[joiner], cluster.done = 1, []
        dataset.trainer(ALS).step()
        homes.append(len({step.home for step, _ in cluster.done if step.function is solve_blocks}))
    assert homes == [1, 2, 2, 4]


@pytest.mark.parametrize("workers", [4, 18])
def test_a_home_is_sent_only_the_rows_that_its_events_name(monkeypatch, workers):
    monkeypatch.setattr(blocks, "_ROWS_FOR_ONE_BLOCK", 2)
    events, cluster = uneven_ratings(count=3000), InTurn(*[1] * workers)
    events = replace(events, values=events.values + 1)
    named = [
        len(set(events.sides[1 - side][np.isin(events.sides[side], rows_in(bundle.spans))]))
        for side, bundles in enumerate(in_blocks(events, ALS | {"epochs": 1}, cluster)[0].bundles)
        for bundle in bundles
    ]
    arrivals = [rows for step, rows in cluster.done if step.function is take_rows and any(step.arguments[2:])]
    assert [*map(len, arrivals)] == named
    assert len(named) == 2 * workers


def test_many_workers_need_fewer_tasks_than_one_for_each_two(monkeypatch):
    monkeypatch.setattr(blocks, "_ROWS_FOR_ONE_BLOCK", 1)
    cluster = InTurn(*[1] * 49)
    in_blocks(uneven_ratings(count=4000), ALS | {"epochs": 1}, cluster)
    assert 49 * 7 < sum(step.function is take_rows for step, _ in cluster.done) / 2 <= 2 * 49 * (7 + 1)


def test_some_rows_are_those_of_the_whole_model_and_zeros_past_its_end():
    found, _ = in_blocks(mixed_events(), ALS | {"epochs": 2}, InTurn(1, 1))
    users, items = np.array([2, 10, 400, 690, 699, 5000]), np.array([20, 150, 296, 299])
    p, q = (np.pad(rows, [(0, 5000), (0, 0)]) for rows in found.collected.sides)
    np.testing.assert_equal(found.rows_together(users, items).sides, (p[users], q[items]))
    parts = found.rows_by_block(users, items)
    np.testing.assert_equal((np.concatenate([part.P for part in parts]), parts[1].Q), (p[users], q[items]))


def test_what_cannot_be_trained_has_one_processes_error():
    events = uneven_ratings(count=500)
    with pytest.raises(ValueError, match="no weight is above 0"):
        in_blocks(replace(events, values=-events.values), ALS, InTurn(1))
    plan = in_blocks(events, ALS, InTurn(1))[0].plan
    with pytest.raises(DivergenceError, match="diverged in epoch 6 of 6"):
        plan.figures([Solved(None, [plan.moving._replace(losses=np.array([np.inf, 0]))])])


def test_a_worker_refuses_rows_that_are_not_its_own():
    events = [lay_out_rows(([0], [4], [1.0]), range(2), 5, ALS)]
    start = start_blocks(events, 1, ALS)
    with pytest.raises(ValueError, match="wrong shape"):
        solve_blocks(events, start, start.factors, Plan.started(ALS, [start], [start]))
    with pytest.raises(ValueError, match="outside its matrix"):
        copy_rows([(start.factors, np.array([2], np.int32))], None, ALS)
