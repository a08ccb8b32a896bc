"""Every flag does its job, and a bad one is refused before anything is written."""

import re
from pathlib import Path

import numpy as np
import pytest
from drop_in import Model, attempt, environment, read_ratings, refusal, run, table, trained


def test_the_defaults_are_libmfs(small):
    spelt_out = "-f 0 -k 8 -t 20 -r 0.1 -l1 0 -l2 0.1 -s 12 -n 20"
    assert trained("", small) == trained(spelt_out, small)
    assert trained("-f 12", small) == trained("-f 12 -a 1 -c 0.0001", small)


def test_default_outputs_go_to_the_current_folder(real):
    run("mf-train -t 1", real.train)
    run("mf-predict", real.test, "real.tr.model")
    assert sorted(path.name for path in Path().iterdir()) == ["real.te.out", "real.tr.model"]


@pytest.mark.parametrize(
    ("base", "flag"),
    [
        *(
            ("", flag)
            for flag in ["-t 4", "-r 0.05", "-l1 0.01", "-l2 0.2", "--seed 1", "--no-twin-learners"]
        ),
        *(("", f"--model {name}") for name in ["bias", "svdpp"]),
        *(("", f"--optimizer {name}") for name in ["sgd", "adadelta", "adam"]),
        *(("", f"--init {name}") for name in ["normal", "uniform"]),
        ("", "--prune-rate 0.3"),
        ("", "--prune-adaptive -t 8"),
        ("--model bias", "--bias-damping 5"),
        ("--prune-rate 0.3", "--prune-after 2"),
        ("--prune-rate 0.3", "--no-rearrange"),
        ("--prune-rate 0.3", "--keep-pruned-factors"),
        ("-f 12", "-a 0.5"),
        ("-f 12", "-c 0.5"),
    ],
)
def test_a_flag_changes_the_model(small, base, flag):
    assert trained(f"-k 16 -t 3 {base}", small) != trained(f"-k 16 -t 3 {base} {flag}", small)


def test_bins_change_the_order_of_training(real):
    assert trained("-t 1 -n 1", real.train) != trained("-t 1 -n 2", real.train)


@pytest.mark.parametrize("factors", [1, 7, 8, 9, 33])
def test_k_sets_the_width(small, factors):
    assert Model.parse(trained(f"-t 2 -k {factors}", small)).p.shape == (12, factors)


@pytest.mark.parametrize("flag", ["-l1", "-l2"])
def test_regularisation_takes_one_value_or_one_a_side(small, flag):
    assert trained(f"{flag} 0.3", small) == trained(f"{flag} 0.3,0.3", small)
    on_p, on_q = (Model.parse(trained(f"{flag} {pair}", small)) for pair in ("0.5,0", "0,0.5"))
    assert np.abs(on_p.p).sum() < np.abs(on_q.p).sum()
    assert np.abs(on_p.q).sum() > np.abs(on_q.q).sum()


def test_l1_makes_exact_zeros(real):
    assert (Model.parse(trained("-t 5 -l1 0.6", real.train)).p == 0).mean() > 0.5


@pytest.mark.parametrize("flags", ["-f 0", "-f 5", "-f 10", "-f 12", "--init normal"])
def test_nmf_leaves_no_negative_factor(sets, flags):
    free, bound = (Model.parse(trained(f"-t 3 {flags} {nmf}", sets["binary"].train)) for nmf in ("", "--nmf"))
    assert min(free.p.min(), free.q.min()) < 0
    assert min(bound.p.min(), bound.q.min()) == 0


def test_quiet_prints_nothing(small):
    for flags in ("", "-v 2", "--disk", "-p train.txt"):
        done = attempt(f"mf-train --quiet {flags}", small)
        assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_timing_goes_to_standard_error_and_adds_two_columns(small):
    done = attempt("mf-train -t 2 --timing", small)
    assert re.fullmatch(r"seconds: read \S+ train \S+ save \S+ epochs \S+\n", done.stderr)
    assert list(table(done.stdout)["factors"]) == [8, 8]


def test_flags_may_follow_files_or_use_an_equals_sign(small):
    small.rename("-odd name")
    run("mf-train --seed=3 --quiet --", "-odd name", "one")
    run("mf-train", "./-odd name", "two", "--seed", 3)
    assert Path("one").read_text() == Path("two").read_text()


def test_the_instruction_set_can_be_forced(small):
    forced = trained("", small, env=environment() | {"DPMF_SIMD": "scalar"})
    assert forced == trained("--simd scalar", small)
    pairs = read_ratings(small)[:2]
    best = Model.parse(trained("", small)).predict(*pairs)
    np.testing.assert_allclose(Model.parse(forced).predict(*pairs), best, atol=0.01)
    assert "DPMF_SIMD is 'mmx'" in refusal("mf-train", small, env=environment() | {"DPMF_SIMD": "mmx"})


@pytest.mark.parametrize("name", ["mf-train", "mf-predict"])
def test_help_and_version(name):
    assert run(f"{name} -h") == run(f"{name} --help")
    assert run(f"{name} --help").startswith(f"usage: {name} [options]")
    assert re.fullmatch(r"dpmf \d+\.\d+\.\d+ \(LibMF 2\.01\)\n", run(f"{name} --version"))
    assert "usage:" in refusal(name)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--typo", "unknown option --typo"),
        ("-k 0", "(-k) must be a whole number from 1 to 16384, not '0'"),
        ("-k 16385", "(-k)"),
        ("-k 8.5", "(-k)"),
        ("-k 8x", "(-k)"),
        ("-k", "not 'train.txt'"),
        ("-t 0", "(-t)"),
        ("-t 99999999999", "(-t)"),
        ("-r 0", "(-r)"),
        ("-r nan", "(-r)"),
        ("-s 0", "(-s)"),
        ("-s 1025", "(-s)"),
        ("-n 0", "(-n)"),
        ("-n 1025", "(-n)"),
        ("-l1 -1", "(-l1)"),
        ("-l2 1,", "(-l2)"),
        ("-l2 1,2,3", "(-l2)"),
        ("-f 3", "one of 0, 1, 2, 5, 6, 7, 10, 11, 12"),
        ("-f 12 -a -1", "(-a)"),
        ("-v 1", "2 folds or more"),
        ("-v 61", "from 2 to the number of ratings"),
        ("--seed -1", "(--seed)"),
        ("--model svd", "one of funk, bias, svdpp"),
        ("--prune-rate 1", "less than 1"),
        ("--nmf=no", "takes no value"),
        ("extra.txt", "one file name too many"),
        ("-v 2 -p train.txt", "choose one"),
        ("-f 2", "needs --nmf"),
        ("--solver gibbs -a 0.5", "need loss 12"),
        ("--solver als -r 0.5", "no step size"),
        ("-f 12 --no-twin-learners", "no step size"),
        ("-f 10 --prune-rate 0.1", "pruning needs a loss from 0 to 7"),
        ("-f 12 --prune-adaptive", "pruning needs a loss from 0 to 7"),
        ("-f 11 --model bias", "need --model funk"),
        ("-f 10 --optimizer adam", "needs a loss from 0 to 7"),
        ("--nmf --model bias", "needs --model funk"),
        ("--bias-damping 3", "needs a model with biases"),
        ("--prune-rate 0.1 --prune-adaptive", "choose one"),
        ("--prune-adaptive --nmf", "makes factors negative"),
        ("--prune-adaptive -l1 0.1", "undoes the zeros"),
        ("--prune-tolerance 0.01", "needs --prune-adaptive"),
        ("--prune-after 2", "--prune-after needs --prune-rate"),
        ("--no-rearrange", "--no-rearrange needs --prune-rate"),
        ("--keep-pruned-factors", "--keep-pruned-factors needs --prune-rate"),
        ("--prune-rate 0.3 -t 1", "no epoch would be pruned"),
    ],
)
def test_a_bad_command_gives_its_reason_and_writes_nothing(small, flags, reason):
    Path("old.model").write_text("the old model")
    assert reason in refusal(f"mf-train {flags}", small, "old.model")


@pytest.mark.parametrize(
    ("base", "flag", "reason"),
    [
        ("", "-a 0.5", "need loss 12"),
        ("", "-a 1", "need loss 12"),
        ("-f 10", "-c 0.5", "need loss 12"),
        ("-f 12", "-r 0.5", "no step size"),
        ("-f 12", "-r 0.1", "no step size"),
        ("-f 12", "--optimizer adagrad", "coordinate descent"),
        ("", "--planned-epochs 50", "only --prune-adaptive"),
        ("--solver gibbs --prune-adaptive", "--planned-epochs 50", "with --solver sgd"),
        ("", "--prune-tolerance 0.0001", "needs --prune-adaptive"),
        ("", "--bias-damping 0", "needs a model with biases"),
        ("--prune-rate 0", "--no-rearrange", "--prune-rate is 0"),
        ("--solver gibbs", "-n 20", "no blocks"),
        ("--solver als", "-c 0.0001", "toward 0"),
    ],
)
def test_an_unused_flag_that_is_no_error_gives_one_warning(small, base, flag, reason):
    done = attempt(f"mf-train --quiet {base} {flag}", small, "model")
    assert done.returncode == 0
    assert re.fullmatch(f"mf-train: {flag.split()[0]} is ignored: .*{reason}.*\n", done.stderr)
    assert Path("model").read_text() == trained(base, small)


@pytest.mark.parametrize(
    "flags",
    [
        "-f 0 -k 8 -t 20 -r 0.1 -l1 0 -l2 0.1 -s 12 -n 20 --model funk --prune-rate 0",
        "-f 12 -a 1 -c 0.5 -l2 0.1 -n 20",
        "--solver als -f 12 --model funk -a 0.1",
        "--solver gibbs --model bias --prune-adaptive --prune-tolerance 0.001",
        "--prune-adaptive --planned-epochs 50 --model bias --bias-damping 0",
        "--prune-rate 0.2 --prune-after 1 --no-rearrange",
    ],
)
def test_flags_that_are_used_give_no_warning(small, flags):
    done = attempt(f"mf-train {flags}", small)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_sweep_may_keep_its_pruning_flags_at_rate_0(small):
    assert trained("--prune-rate 0 --prune-after 2 --keep-pruned-factors", small) == trained("", small)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [("-e 3", "-e must be one of"), ("-e rmse", "whole number"), ("-x", "unknown option")],
)
def test_a_bad_predict_command_writes_nothing(small, flags, reason):
    trained("-t 1", small)
    assert reason in refusal(f"mf-predict {flags}", small, "trained.model")


def test_an_error_is_not_printed_on_standard_output(small):
    assert attempt("mf-train --typo", small).stdout == ""
    assert "-k needs a value" in refusal("mf-train", small, "-k")
