import dataclasses
import json

import numpy as np
import pytest

from dpmf import _native
from harness import datasets, hardware, runner
from harness.probes import factors, timing
from harness.study import Study


@pytest.fixture
def study(ratings_file):
    return Study([datasets.load_file(ratings_file)])


@pytest.fixture
def probe():
    def counting(dataset, options):
        if len(counting.calls) == counting.interrupt_at:
            raise KeyboardInterrupt
        counting.calls.append((options["seed"], options["factors"]))
        return {"value": options["factors"] + options["seed"]}

    counting.calls, counting.interrupt_at = [], None
    return counting


def two_figures(study, probe):
    def runs(variant, *sizes):
        return [run for k in sizes for run in study.runs(variant, probe=probe, factors=k, at_most=2)]

    return {"a": runs("one name", 10, 20), "b": runs("another", 20, 30)}


def test_shared_runs_are_done_once_and_repeats_interleave(study, probe):
    results = runner.measure(two_figures(study, probe))
    assert probe.calls == [(0, 10), (0, 20), (0, 30), (1, 10), (1, 20), (1, 30)]
    assert results["a"]["value"].tolist() == [10, 11, 20, 21]
    assert results["b"]["value"].tolist() == [20, 21, 30, 31]
    assert set(results["b"]["variant"]) == {"another"}


def test_an_interrupted_study_resumes(study, probe):
    probe.interrupt_at = 4
    with pytest.raises(KeyboardInterrupt):
        runner.measure(two_figures(study, probe))
    probe.interrupt_at = None
    runner.measure(two_figures(study, probe))
    assert len(probe.calls) == len(set(probe.calls)) == 6


@pytest.mark.parametrize("change", ["nothing", "setting", "rating", "library", "machine", "fresh", "damage"])
def test_a_kept_result_is_used_only_while_it_is_current(
    change, study, probe, tmp_path, downloads, monkeypatch
):
    runner.measure({"a": study.runs(probe=probe, at_most=1)})
    if change == "rating":
        (dataset,) = study.datasets
        study = Study(
            [dataclasses.replace(dataset, test=dataset.test._replace(ratings=dataset.test.ratings + 1))]
        )
    elif change == "library":
        (tmp_path / "rebuilt.so").write_bytes(b"other code")
        monkeypatch.setattr(_native, "library_path", lambda: tmp_path / "rebuilt.so")
    elif change == "machine":
        monkeypatch.setattr(hardware, "processor", lambda: "another processor")
    elif change == "damage":
        next(downloads.rglob("runs/*.json")).write_text("{")
    setting = {"l2": 0.2} if change == "setting" else {}
    runner.measure({"a": study.runs(probe=probe, at_most=1, **setting)}, fresh=change == "fresh")
    assert len(probe.calls) == (1 if change == "nothing" else 2)


def test_errors_are_those_of_the_trained_factors_with_and_without_unseen_pairs(study):
    (run,) = study.runs(at_most=1, prune_rate=0.3)
    test = run.dataset.test
    users = np.where(np.arange(len(test.users)) < 100, 999, test.users).astype(np.int32)
    record = timing.timed(dataclasses.replace(run.dataset, test=test._replace(users=users)), run.options)
    model = _native.train(run.dataset.train, run.options).model
    seen = np.abs(test.ratings - (model.P[test.users] * model.Q[test.items]).sum(axis=1))[100:]
    unseen = np.abs(test.ratings[:100] - run.dataset.train.ratings.mean())
    assert record["mae"] == pytest.approx(seen.mean(), rel=1e-5)
    assert record["mae_all"] == pytest.approx(np.concatenate([seen, unseen]).mean(), rel=1e-5)


def test_divergence_is_a_result_with_the_usual_fields(study):
    (sound,), (wild,) = (study.runs(at_most=1, optimizer="sgd", learning_rate=step) for step in (0.01, 1000))
    usual, diverged = (
        json.loads(json.dumps(timing.timed(run.dataset, run.options))) for run in (sound, wild)
    )
    assert (usual["diverged"], diverged["diverged"]) == (False, True)
    assert usual.keys() == diverged.keys()
    assert np.isnan(diverged["mae"])


def test_the_rearrangement_shown_is_the_librarys_own(study, monkeypatch):
    monkeypatch.setattr(factors, "ROWS_SHOWN", 1000)
    after = runner.measure({"a": study.runs(probe=factors.rearrangement, prune_rate=0.3, at_most=1)})["a"]
    after = after.query("stage == 'after'")
    p, q = (
        [pattern.count("#") / len(pattern) for pattern in rows["pattern"]]
        for _, rows in after.groupby("matrix")
    )
    joint = after.query("matrix == 'P'")["joint_sparsity"]
    np.testing.assert_allclose(100 * np.multiply(p, q), joint, rtol=1e-5)
    assert joint.is_monotonic_increasing
