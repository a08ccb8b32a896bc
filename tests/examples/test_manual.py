"""The manual's examples run as they are written, on files like those that it describes."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from drop_in import ROOT, needs_plain_build

import dpmf
from scripts.bench.server_process import serving


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def shell(script):
    path = os.pathsep.join([str(ROOT / "libmf"), str(Path(sys.executable).parent), os.environ["PATH"]])
    command, variables = ["sh", "-ec", script], os.environ | {"PATH": path}
    return subprocess.run(command, env=variables, stdout=subprocess.PIPE, text=True, check=True).stdout


@pytest.fixture(autouse=True)
def files(log, planted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    named = [f"p{number}" for number in range(120)]
    named[10:13] = "tent", "stove", "lantern"
    users = log["user"].replace({"u0": "ann", "u1": "bob"})
    log.assign(user=users, item=log["item"].map(named.__getitem__)).to_csv("log.csv", index=False)
    items = pd.DataFrame({"item": named, "name": [f"The {name}" for name in named]})
    kinds = (["camping", "baking", "toys", "books", "tools"] * 24)[:120]
    items.assign(category=kinds, in_stock=items.index % 7 > 0).to_csv("items.csv", index=False)
    ratings = planted(users=150, items=80, count=4000)
    ratings["rating"] = ratings["rating"].round().clip(1, 5)
    ratings.assign(item=ratings["item"].map(named.__getitem__)).to_csv("ratings.csv", index=False)
    for name, part in zip(("train.txt", "test.txt"), dpmf.split(ratings), strict=True):
        part.to_csv(name, sep=" ", header=False, index=False)


def test_the_readmes_example_prints_its_output(capsys):
    (example,), (output,) = examples("README.md", "python"), examples("README.md", "text")
    exec(example, {})
    assert capsys.readouterr().out == output


@pytest.mark.filterwarnings("error")
def test_the_guide():
    names = {}
    for example in examples("docs/guide.md", "python") + examples("docs/recommender.md", "python"):
        exec(example, names)
    assert list(names["top"]["user"]) == ["ann"] * 10
    assert names["report"].loc[("model", "ndcg"), "gain_low"] > 0
    assert names["error"] < 0.8 * names["ratings"]["rating"].std()
    assert {"zoe", "bob"} & set(dpmf.load("model.npz").users_) == {"zoe"}


def test_the_commands():
    (script,) = examples("docs/cli.md", "sh")
    printed = shell(script)
    assert len(re.findall(r"^ann,.*The ", printed, re.MULTILINE)) == 5
    assert len(re.findall(r"^tent,", printed, re.MULTILINE)) == 10


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_site():
    start, *requests = examples("docs/serving.md", "sh")
    train, serve = start.splitlines()
    shell(train)
    with serving(Path("model.npz"), *serve.partition("--port 8000")[2].split()) as server:
        lines = "".join(requests).replace("localhost:8000", f"127.0.0.1:{server.port}").splitlines()
        answers = [shell(f"{line} --fail --silent --noproxy '*'") for line in lines]
    assert [len(json.loads(answer)["items"]) for answer in answers[:3]] == [5, 10, 10]
    (nightly,) = examples("docs/serving.md", "text")
    shell(nightly.partition(".venv/bin/")[2])
    assert "bob" not in dpmf.load("model.npz").users_


def test_the_programs():
    printed = shell(
        examples("docs/libmf.md", "sh")[0] + examples("docs/paper.md", "sh")[0].removeprefix("libmf/")
    )
    assert float(re.search("RMSE = (.*)", printed)[1]) < 1
    assert len(Path("predictions.txt").read_text().splitlines()) == 800


@needs_plain_build
def test_the_headers():
    link, printed = examples("docs/libmf.md", "sh")[-1], {}
    for language, compiler in ("c", "cc -std=c99"), ("cpp", "c++ -std=c++11"):
        Path(f"example.{language}").write_text(*examples("docs/libmf.md", language))
        shell(link.replace("cc example.c", f"{compiler} -Wall -Werror example.{language}"))
        printed[language] = shell("./example")
    assert re.fullmatch(r"RMSE \d\.\d\d\n", printed["c"])
    assert dpmf.import_libmf("model.txt").user_factors_.shape == (150, 32)
