from pathlib import Path

import pytest

import dpmf


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train absent.csv -o model.npz", "absent.csv: No such file"),
        ("train broken.csv -o model.npz", "broken.csv, line 3: the rating 'five'"),
        ("train ratings.csv -o model.npz --validation broken.csv", "broken.csv, line 3"),
        ("train ratings.csv -o model.npz --max-bytes 1K", "raise --max-bytes"),
        ("train ratings.csv -o model.npz --model deep", "funk, bias, svdpp"),
        ("train ratings.csv -o model.npz --prune-rate 1.5", "--prune-rate must"),
        ("train ratings.csv -o model.npz --seed -1", "--seed must"),
        ("train ratings.csv -o model.npz --optimizer sgd --learning-rate 1000", "--learning-rate"),
        ("train ratings.csv -o model.npz --loss x", "--loss must be one of squared"),
        ("train ratings.csv -o model.npz --baseline-damping 0", "--baseline-damping must be above 0"),
        ("train ratings.csv -o model.npz --l1 -1", "--l1 must be a number from 0"),
        ("train ratings.csv -o model.npz --init l2=1", "uniform, not 'l2=1'"),
        ("train ratings.csv -o model.npz --nmf --model bias", "--nmf needs --model funk"),
        ("train ratings.csv -o model.npz --unobserved-weight 2", "--unobserved-target need --loss one_class"),
        ("train ratings.csv -o model.npz --loss one_class --no-twin-learners", "--no-twin-learners do not"),
        ("train ratings.csv -o ratings.csv", "would be lost"),
        ("train ratings.csv -o test.csv", "would be lost"),
        ("train ratings.csv -o .", "is a folder"),
        ("train ratings.csv -o absent/model.npz", "there is no folder absent"),
        ("train ratings.csv -o -", "standard output"),
        ("train model.npz -o new.npz", "model.npz is a model"),
        ("evaluate test.csv model.npz", "test.csv is not a dpmf model"),
        ("evaluate model.npz test.csv --liked 6", "the highest is 5"),
        ("evaluate model.npz test.csv --liked 4 --no-rating", "--liked needs ratings"),
        ("recommend cut.npz", "cut.npz"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(run, line, message):
    Path("broken.csv").write_text("user,item,rating\na,b,1\nc,d,five\n")
    Path("cut.npz").write_bytes(Path("model.npz").read_bytes()[:500])
    before = files()
    result = run(line)
    assert (result.status, result.out) == (1, "")
    assert result.err.splitlines()[-1].startswith("dpmf: error: ")
    assert message in result.err.splitlines()[-1]
    assert files() == before


@pytest.mark.parametrize(
    "line", ["", "fit", "train ratings.csv", "recommend model.npz -n 0", "train ratings.csv -o m --l2 1,x"]
)
def test_bad_arguments_get_the_usage(run, line):
    result = run(line)
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith("usage: dpmf")


@pytest.mark.parametrize("kept", [0, 500, None])
def test_an_earlier_model_or_an_empty_file_is_replaced(run, kept):
    Path("old").write_bytes(Path("model.npz").read_bytes()[:kept])
    assert run("train ratings.csv -o old -k 3 --epochs 1 --l2 1").status == 0
    assert dpmf.load("old").factors == 3


def test_ctrl_c_keeps_the_earlier_model(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(dpmf.Recommender, "fit", interrupted)
    before = files()
    assert run("train ratings.csv -o model.npz -q") == (130, "", "dpmf: interrupted\n")
    assert files() == before
