"""Model files cross to and from stock LibMF, and a damaged one is refused."""

import re
import resource
from pathlib import Path

import numpy as np
import pytest
from drop_in import LOSSES, SANITIZERS, Model, metric, needs_plain_build, read_ratings, refusal, run, trained

MODEL = "f 0\nm 2\nn 2\nk 2\nb 3.5\np0 T 1 2 \np1 F 0 0 \nq0 T 0.5 0.25 \nq1 T -1 1e+01 \n"
SCORES = "1\n19\n3.5\n"


@pytest.fixture
def pairs():
    Path("pairs").write_text("0 0 1\n0 1 1\n1 0 1\n")


def test_the_file_has_libmfs_layout():
    Path("train").write_text("0 0 1\n2 1 4\n")
    number = r"-?\d[\d.]*(e[-+]\d+)? "
    rows = rf"p0 T ({number}){{3}}\np1 F 0 0 0 \np2 T ({number}){{3}}\n(q[01] T ({number}){{3}}\n){{2}}"
    assert re.fullmatch(rf"f 0\nm 3\nn 2\nk 3\nb 2\.5\n{rows}", trained("-k 3", "train"))


@pytest.mark.parametrize(
    "flags",
    [
        *(flags for flags, _ in LOSSES.values()),
        "--prune-rate 0.3",
        "--prune-rate 0.3 --keep-pruned-factors",
        "--prune-adaptive -k 40 -t 8",
        "--model bias",
        "--model svdpp",
        "--model svdpp --prune-rate 0.3",
        "--model bias -f 5",
    ],
)
def test_stock_libmf_scores_our_model_as_we_do(real, flags):
    Path("train").write_text(real.train.read_text() + "140 80 3\n")
    Path("test").write_text(real.test.read_text() + "135 0 3\n0 75 3\n900 900 3\n")
    model = Model.parse(trained(f"-k 12 -t 3 {flags}", "train"))
    theirs = metric(0, "test", "trained.model", "stock-mf-predict")
    np.testing.assert_allclose(np.loadtxt("scores.out"), model.predict(*read_ratings("test")[:2]), atol=1e-4)
    assert metric(0, "test", "trained.model") == pytest.approx(theirs, abs=1.5e-4)


@pytest.mark.parametrize("loss", [loss for loss in LOSSES if loss != 12])
def test_we_score_a_stock_model_as_it_does(sets, loss):
    flags, kind = LOSSES[loss]
    Path("train").write_text(sets[kind].train.read_text() + "140 80 1\n")
    Path("test").write_text(sets[kind].test.read_text() + "135 0 1\n900 900 1\n")
    run(f"stock-mf-train -s 1 -k 12 -t 3 {flags} train model")
    theirs, scores = metric(0, "test", "model", "stock-mf-predict"), np.loadtxt("scores.out")
    assert metric(0, "test", "model") == pytest.approx(theirs, abs=1.5e-4)
    wanted = np.where(scores > 0, 1, -1) if kind == "binary" else scores
    np.testing.assert_allclose(np.loadtxt("scores.out"), wanted, atol=1e-4)


@pytest.mark.parametrize("loss", [0, 5, 10, 11])
def test_unseen_rows_are_marked_as_stock_libmf_marks_them(loss):
    Path("train").write_text("0 0 1\n2 3 2\n2 0 1\n")
    run(f"stock-mf-train -s 1 -f {loss} train stock")
    marks = [
        re.findall(r"\w+ [TF]", text) for text in (trained(f"-f {loss}", "train"), Path("stock").read_text())
    ]
    assert marks[0] == marks[1]


def test_biases_are_two_more_columns(small):
    model = Model.parse(trained("-k 4 --model bias", small))
    assert model.p.shape[1] == 6
    assert (model.p[:, 5] == 1).all()
    assert (model.q[:, 4] == 1).all()


def test_a_pruned_tail_is_zeros(real):
    zeros = Model.parse(trained("-k 16 -t 3 --prune-rate 0.3", real.train)).p == 0
    assert 0 < zeros.mean() < 1
    assert (zeros == np.logical_or.accumulate(zeros, axis=1)).all()


@pytest.mark.usefixtures("pairs")
@pytest.mark.parametrize(
    "text",
    [
        MODEL,
        MODEL.replace("\n", "\r\n"),
        MODEL.replace(" \n", "\n"),
        MODEL.replace(" ", "\t"),
        MODEL.replace("\n", "\n\n"),
        "\ufeff" + MODEL,
        MODEL[:-1],
    ],
    ids=["plain", "crlf", "trimmed", "tabs", "blank lines", "byte-order mark", "no last end"],
)
def test_a_model_reads_in_any_spacing_and_from_a_pipe(text):
    Path("model").write_bytes(text.encode())
    assert run("mf-predict pairs model /dev/stdout").startswith(SCORES)
    assert run("mf-predict pairs /dev/stdin /dev/stdout", input=text).startswith(SCORES)


@pytest.mark.usefixtures("pairs")
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("f 0", "f 3", "line 1: loss (-f) must be one of"),
        ("f 0\n", "", "line 1: expected 'f'"),
        ("m 2", "m -2", "line 2: m and n must be from 0 to 268435456"),
        ("n 2", "n 2000000000", "line 3: m and n must be"),
        ("n 2", "n 99999999999", "line 3: expected 'n'"),
        ("k 2", "k 0", "line 4: k must be from 1 to 65536"),
        ("b 3.5", "b nan", "line 5: expected 'b'"),
        ("m 2", "m 200000000", "line 5: the file is cut short"),
        ("m 2", "m 3", "line 8: expected row p2"),
        ("n 2", "n 1", "line 9: there are more rows"),
        ("n 2", "n 3", "line 10: the file is cut short before row q2"),
        ("p0 T", "p0 X", "line 6: expected T or F"),
        ("1 2 \n", "1 \n", "line 6: the row has 1 of its 2 factors"),
        ("1 2 \n", "1 2 3 \n", "line 6: the row has more than 2"),
        ("0.25", "-nan", "line 8: the factor '-nan' is not a finite number"),
        ("0.25", "1e39", "line 8: the factor '1e39'"),
        ("0.25", "0,25", "line 8: the factor '0,25'"),
    ],
)
def test_a_damaged_model_is_refused_with_its_line(old, new, message):
    Path("model").write_text(MODEL.replace(old, new))
    assert f"model, {message}" in refusal("mf-predict pairs model")


@pytest.mark.usefixtures("pairs")
def test_a_model_cut_anywhere_is_refused():
    for size in range(0, len(MODEL) - 1, 5 if SANITIZERS else 1):
        Path("model").write_text(MODEL[:size])
        assert "model, line " in refusal("mf-predict pairs model")


@needs_plain_build
@pytest.mark.usefixtures("pairs")
def test_a_piped_models_size_is_checked_before_allocating():
    header = "f 0\nm 200000000\nn 1\nk 100\nb 0\n"
    message = refusal("mf-predict pairs /dev/stdin", input=header, limits={resource.RLIMIT_DATA: 1 << 30})
    assert "would need 80000 MB of memory" in message


def test_a_missing_or_swapped_model_is_named(small):
    assert "cannot read absent: No such file" in refusal("mf-predict", small, "absent")
    Path("other").write_text(small.read_text())
    assert "Is this a LibMF model?" in refusal("mf-predict", small, "other")
