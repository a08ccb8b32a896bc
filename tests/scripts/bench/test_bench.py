"""The benchmark's arithmetic and plumbing. No test here depends on how long anything takes."""

import numpy as np
import pandas as pd
import pytest

from harness import datasets
from scripts.bench import big_file, cli, generator, rounds
from scripts.bench.hill_climb import climb, doubling
from scripts.bench.race import Contender, Race


def test_a_ratio_is_taken_within_each_round():
    row = rounds.paired_ratio([6, 12, 40], [1, 3, 4])
    assert (row["ratio_min"], row["ratio"], row["ratio_max"]) == (4, 6, 10)


def test_every_other_round_goes_backwards():
    clock = iter(range(6))
    assert rounds.in_turn(3, dict.fromkeys("ab", clock.__next__)) == {"a": [0, 3, 4], "b": [1, 2, 5]}


def rising(library, cost, ceiling):
    return Contender(library, {"cost": cost}, lambda epochs: (epochs * cost, ceiling - 1 / epochs))


def test_a_library_races_with_its_soonest_setting_and_its_fewest_epochs():
    slow, stuck, soon = rising("peer", 9, 1.5), rising("peer", 0.1, 0.9), rising("peer", 1, 1.095)
    race = Race([rising("dpmf", 2, 1.5), slow, stuck, soon, rising("never", 1, 0.5)], float, 20)
    ours, peer, never = race.standings(1.0, rounds=2)
    assert (ours["epochs"], ours["seconds"]) == (2, 4)
    assert (peer["settings"], peer["epochs"], peer["ratio"]) == ("cost=1", 11, 11 / 4)
    assert never["score"] == 0.5 - 1 / 20
    assert not {"seconds", "ratio"} & set(never)


def test_the_common_goal_is_one_that_every_library_reaches():
    race = Race([rising("dpmf", 1, 0.7), rising("peer", 1, 0.2), rising("peer", 1, 0.6)], float, 10)
    assert race.common_goal() == pytest.approx(0.99 * 0.5)


def test_a_climb_follows_a_ridge_to_its_top_and_tries_nothing_twice():
    tried = []

    def score(settings):
        tried.append(tuple(settings.values()))
        x, y = np.log2(settings["x"]), np.log2(settings["y"])
        return -((x - 5) ** 2) - 0.3 * (y - x) ** 2 + (settings["kind"] == "c")

    space = {"y": doubling(1, 1, 16), "x": doubling(2, 1, 256), "kind": ["a", "b", "c"]}
    assert climb(space, score) == (pytest.approx(0.7), {"y": 16, "x": 32, "kind": "c"})
    assert len(set(tried)) == len(tried)


def test_generated_popularity_has_a_long_tail():
    (block,) = generator.blocks(200_000)
    counts = np.sort(np.bincount(block.items))[::-1]
    assert counts[: len(counts) // 10].sum() > counts.sum() / 2


@pytest.fixture
def only_generated_ratings(use_only):
    (block,) = generator.blocks(6000)
    held = np.arange(6000) % 5 == 0
    use_only(datasets.Dataset("ml-1m", "Generated", block.take(~held), block.take(held)))


@pytest.mark.usefixtures("only_generated_ratings")
def test_a_quick_run_reports_what_it_measured_and_what_it_left_out(quick_run, capsys):
    stock, losses = quick_run("stock", "losses")
    np.testing.assert_allclose(stock["ratio"], stock["their_seconds"] / stock["seconds"], 1e-4)
    report = capsys.readouterr().out
    assert f"| {stock['ratio'].iloc[0]:.1f} (" in report
    assert "Left out: Jester" in report
    assert losses["change"].abs().max() < 0.1
    assert stock["second_core"].gt(0).all()


@pytest.mark.usefixtures("only_generated_ratings")
def test_a_quick_run_sets_each_rule_against_its_own_unpruned_run(quick_run):
    pruning, adaptive = quick_run("pruning", "adaptive")
    assert pruning.groupby("simd")["their_seconds"].nunique().eq(1).all()
    assert pruning["error"].ne(pruning["their_error"]).all()
    assert adaptive["their_seconds"].is_unique


def test_text_ids_stand_for_the_generated_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(generator, "BLOCK", 1000)
    generator.write_with_text_ids(path := tmp_path / "ratings.csv", 2500)
    assert pd.Series(path.read_text().splitlines()[1:]).str.fullmatch(r"u[0-9a-f]{8},item-\d{6},[1-5]").all()
    written = pd.read_csv(path)
    users, items, ratings = np.concatenate(list(generator.blocks(2500)), axis=1)
    assert np.array_equal(pd.factorize(written["user"])[0], pd.factorize(users)[0])
    assert np.array_equal(pd.factorize(written["item"])[0], pd.factorize(items)[0])
    assert np.array_equal(written["rating"], ratings)


@pytest.mark.usefixtures("only_generated_ratings")
def test_a_quick_run_measures_the_whole_commands(quick_run, monkeypatch):
    monkeypatch.setattr(big_file, "QUICK_SIZES", (1000,))
    (costs,) = quick_run("big_file")
    python, native = costs["peak_gb"]
    assert 0 < native < 0.03 < python < 2


def test_a_quick_run_cannot_replace_the_full_results(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--quick", "--out", str(cli.RESULTS)])
    assert "would overwrite" in capsys.readouterr().err
