"""A C++ program written for mf.h compiles and runs against our library: see libmf_client.cpp."""

import os
import subprocess
from pathlib import Path

import pytest
from drop_in import LIBRARY, ROOT, SANITIZERS, environment, metric, needs_plain_build, run, trained


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Runs a case, and returns what it printed. Nothing may go to standard error."""
    path = tmp_path_factory.mktemp("client") / "libmf_client"
    flags = ["-std=c++11", "-Wall", "-Wextra", "-Werror", f"-I{ROOT / 'dpmf' / 'include'}"]
    flags += [f"-L{LIBRARY.parent}", f"-Wl,-rpath,{LIBRARY.parent}", "-ldpmf"]
    flags += [f"-fsanitize={SANITIZERS}"] if SANITIZERS else []
    source = Path(__file__).with_name("libmf_client.cpp")
    subprocess.run([os.environ.get("CXX", "c++"), source, "-o", path, *flags], env=environment(), check=True)

    def call(*arguments):
        done = subprocess.run(
            [path, *arguments], capture_output=True, text=True, env=environment(), timeout=600
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return call


def test_each_parameter_means_what_its_flag_does(client, real):
    flags = "-f 1 -k 5 -n 2 -t 4 -l1 0.01,0.02 -l2 0.03,0.04 -r 0.07 --nmf"
    printed = client("train", real.train, real.test, "library")
    assert printed == run(f"mf-train {flags} -p", real.test, real.train, "program")
    assert Path("library").read_text() == Path("program").read_text()


def test_loss_12_has_current_libmfs_names(client, small):
    client("one_class", small, "library")
    assert Path("library").read_text() == trained("-f 12 -t 3 -a 0.25 -c 0.125", small)


@pytest.mark.parametrize("case", ["pruned", "stepped"])
def test_the_pruning_rate_means_what_its_flag_does(client, small, case):
    client(case, small, "library")
    assert Path("library").read_text() == trained("-t 3 --prune-rate 0.3", small) != trained("-t 3", small)


def test_every_entry_point_gives_the_same_model_and_quiet_prints_nothing(client, small):
    assert client("same_model", small) == ""
    assert Path("saved").read_text() == trained("-t 3", small)


def test_cross_validation_returns_the_mean(client, small):
    assert client("cross_validate", small).strip() == run("mf-train -t 3 -v 3", small).split()[-1]


def test_saved_floats_read_back_exactly(client):
    client("exact_floats")


def test_the_metrics_are_mf_predicts(client, small):
    trained("--nmf", small)
    wanted = [metric(number, small, "trained.model") for number in (0, 1, 2, 5, 6, 10, 11, 12, 13)]
    assert list(map(float, client("measure", small, "trained.model").split())) == wanted


def test_mf_predict_gives_a_classifiers_score_and_not_its_sign(client):
    assert client("raw_scores") == "0.25 -3\n" * 3


def test_lent_ratings_come_back_even_after_an_error(client, real):
    Path("test").write_text(real.test.read_text() + "900 900 3\n")
    assert "training diverged" in client("lend", real.train, "test")


def test_rand_the_floating_point_mode_and_cout_are_left_alone(client, small):
    assert "training diverged" in client("host_state", small)


def test_failures_are_reported_without_printing_or_exiting(client, small):
    Path("bad").write_text("0 0 1\n0 1 x\n")
    causes = [
        "(-k) must be",
        "Is this a LibMF model?",
        "cannot write absent/model",
        "cannot read absent",
        "bad, line 2",
        "no ratings to train on",
        "ids are row numbers",
        "outside the problem's m and n",
        "needs a number",
    ]
    for cause, message in zip(causes, client("failures", small, "bad").splitlines(), strict=True):
        assert cause in message


@needs_plain_build
@pytest.mark.skipif(not os.environ.get("DPMF_LARGE_TESTS"), reason="needs 9 GB: set DPMF_LARGE_TESTS=1")
def test_offsets_past_32_bits(client):
    client("large_offsets")
